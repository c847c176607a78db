Lemma member_at n d1 d2 : nth_error (members d2) n = Some d1 -> member_of d1 d2.
Proof. apply nth_error_In. Qed.
