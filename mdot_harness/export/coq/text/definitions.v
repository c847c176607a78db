(** * The members of a definition, and their labels *)

$keyword members (d : definition) : list definition :=
  match d with
$members
  end.

Definition first_label (d : definition) : list (field_label + type_label) :=
  match d with
$labels
  end.

Definition same_label (a b : field_label + type_label) : bool :=
  match a, b with
  | inl ($field_no m), inl ($field_no n) => m =? n
  | inr ($member_no m), inr ($member_no n) => m =? n
  | _, _ => false
  end.

Definition labels (d : definition) := flat_map first_label (members d).

Definition disjoint (d1 d2 : definition) : Prop :=
  existsb (fun a => existsb (same_label a) (labels d2)) (labels d1) = false.

Definition member_of (d1 d2 : definition) : Prop := In d1 (members d2).
Definition part_of (d1 d2 : definition) : Prop := Forall (fun d => member_of d d2) (members d1).
