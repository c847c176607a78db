(** * Soundness *)

Inductive steps : stack -> store -> term -> stack -> store -> term -> Prop :=
  | steps_done stk sto t : steps stk sto t stk sto t
  | steps_more stk sto t stk1 sto1 t1 stk2 sto2 t2 :
      step stk sto t stk1 sto1 t1 -> steps stk1 sto1 t1 stk2 sto2 t2 ->
      steps stk sto t stk2 sto2 t2.

Definition closed (t : term) : Prop := $fv_term t = [] /\ $lc_term 0 t = true.

Definition stuck (stk : stack) (sto : store) (t : term) : Prop :=
  ~ answer stk sto t /\ forall stk' sto' t', ~ step stk sto t stk' sto' t'.
