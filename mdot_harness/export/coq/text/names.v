Inductive name : Set :=
$constructors.
$coercions

Definition number (x : name) : nat :=
  match x with
$numbers
  end.

Definition same_name (x y : name) : bool :=
  match x, y with
$comparisons
  | _, _ => false
  end.

Lemma same_name_eq x y : same_name x y = true -> x = y.
Proof.
  destruct x as [$cases], y as [$other_cases]; cbn; intro H; try discriminate H;
    apply Nat.eqb_eq in H; rewrite H; reflexivity.
Qed.

Definition among (x : name) (names : list name) : bool := existsb (same_name x) names.
Definition fresh_for (x : name) (names : list name) : Prop := among x names = false.

(* The number of a name that is none of these. *)
Definition unused (names : list name) : nat := 1 + fold_right Nat.max 0 (map number names).
