Lemma run_is_stuck : stuck last_stack last_store last_term.
Proof.
  split.
  - intro H. apply $answer_lemma in H. unfold $answer_claim, last_term in H. by_the_premises.
  - intros stk sto t H. apply $step_lemma in H. unfold $step_claim, last_term in H.
    by_the_premises.
Qed.
