(** * Sets, as lists that are sorted by the codes of their members, and have no repeats *)

Fixpoint compare_codes (a b : list nat) : comparison :=
  match a, b with
  | [], [] => Eq
  | [], _ => Lt
  | _, [] => Gt
  | m :: a', n :: b' => match Nat.compare m n with Eq => compare_codes a' b' | c => c end
  end.

Definition same_code (a b : list nat) : bool :=
  match compare_codes a b with Eq => true | _ => false end.
