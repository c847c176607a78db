Lemma lookup_In {A} x (a : A) table : lookup x table = Some a -> In (x, a) table.
Proof.
  induction table as [|[y b] rest IH]; cbn; [discriminate|].
  destruct (same_name x y) eqn:E; intro H.
  - left. apply same_name_eq in E. injection H as H. rewrite E, H. reflexivity.
  - right. exact (IH H).
Qed.

Ltac is_known t := assert_fails (idtac; match t with context [?x] => is_var x end).

Ltac look_up H x table :=
  is_known x;
  let found := eval vm_compute in (lookup x table) in change (lookup x table) with found in H.

(* Draws one conclusion from the premises of a rule, by computing or by taking one apart. *)
Ltac conclude :=
  match goal with
  | H : False |- _ => destruct H
  | H : ?a <> ?a |- _ => destruct (H eq_refl)
  | H : ?a = ?a |- _ => clear H
  | H : _ = _ |- _ => discriminate H
  | H : ?x = _ |- _ => is_var x; subst x
  | H : _ = ?x |- _ => is_var x; subst x
  | H : _ = _ |- _ => injection H; clear H; intros
  | H : _ /\ _ |- _ => destruct H
  | H : ?a = ?a -> _ |- _ => specialize (H eq_refl)
  | H : lookup ?x ?table = _ |- _ => look_up H x table
  | H : ?a = ?b |- _ => is_known a; progress vm_compute in H
  | H : member_of _ ?d |- _ => is_known d; unfold member_of in H
  | H : part_of ?d1 ?d2 |- _ => is_known d2; unfold part_of in H
  | H : Forall _ (_ :: _) |- _ => inversion_clear H
  | H : _ \/ _ |- _ => destruct H
  | _ => progress cbn -[lookup] in *
  | H : lookup _ _ = _ |- _ => apply lookup_In in H; unfold last_stack, last_store in H
  end.

Ltac pick := first [left; repeat split; reflexivity | right; pick].

Ltac by_the_premises :=
  unfold on_stack, in_store, fresh_for, disjoint in *; repeat conclude; vm_compute; pick.

(* A goal for each question of a claim, unless the rule's conclusion is about something else. *)
Ltac one_question := red; repeat apply conj; try exact I; intros; try discriminate.
