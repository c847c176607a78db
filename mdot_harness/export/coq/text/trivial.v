Theorem trivial : True.
Proof. exact I. Qed.
Print Assumptions trivial.
