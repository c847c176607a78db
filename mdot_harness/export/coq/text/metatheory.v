(** * Progress and preservation *)

${up_to}Definition invariant := context -> stack -> store -> Prop.

Definition progress_under (J : invariant) : Prop :=
  forall G stk sto t T,
    J G stk sto -> typing G t T ->
    answer stk sto t \/ exists stk' sto' t', step stk sto t stk' sto' t'.

Definition preservation_under (J : invariant) : Prop :=
  forall G stk sto t T stk' sto' t',
    J G stk sto -> typing G t T -> step stk sto t stk' sto' t' ->
    exists G',
      (forall (l : $location) U, in_context G l U -> in_context G' l U) /\
      J G' stk' sto' /\ $has_type G' t' T.

(* Any invariant will do, if it holds at the start. *)
Theorem safety (J : invariant) :
  J [] [] [] -> progress_under J -> preservation_under J -> sound.
Proof.
  intros H P Q t T stk sto t' _ Ty R [A N].
  enough (exists G U, J G stk sto /\ typing G t' U) as (G & U & H' & Ty').
  { destruct (P _ _ _ _ _ H' Ty') as [A'|(? & ? & ? & R')]; [exact (A A') | exact (N _ _ _ R')]. }
  clear A N. revert H Ty. generalize ([] : context) T. induction R as [|? ? ? ? ? ? ? ? ? R _ IH].
  - intros G U H Ty. exists G, U. split; assumption.
  - intros G U H Ty. destruct (Q _ _ _ _ _ _ _ _ H Ty R) as (G' & _ & H' & $typed).
    exact (IH _ _ H' Ty').
Qed.

(* The usual invariant. Each value is typed before its own variable exists, and each cell after. *)
Inductive context_typing : context -> stack -> Prop :=
  | context_empty : context_typing [] []$cases.

Definition store_typing (G : context) (sto : store) : Prop :=
  forall (l : $location) T, in_context G l T -> exists t, in_store sto l t /\ $has_type G t T.

Definition state_typing : invariant := fun G stk sto => context_typing G stk /\ store_typing G sto.

Definition progress : Prop := progress_under state_typing.
Definition preservation : Prop := preservation_under state_typing.

Corollary soundness : progress -> preservation -> sound.
Proof. apply safety. split; [apply context_empty | discriminate]. Qed.
