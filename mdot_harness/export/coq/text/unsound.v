Theorem counterexample :
  exists t T stk sto t',
    closed t /\ typing [] t T /\ steps [] [] t stk sto t' /\
    ~ answer stk sto t' /\ forall stk' sto' t'', ~ step stk sto t' stk' sto' t''.
Proof.
  exists program, program_type, last_stack, last_store, last_term.
  exact (conj program_is_closed (conj program_is_typed (conj program_runs run_is_stuck))).
Qed.

Corollary unsound : ~ sound.
Proof.
  exact (fun H => H _ _ _ _ _ program_is_closed program_is_typed program_runs run_is_stuck).
Qed.

Print Assumptions counterexample.
