Fixpoint $elements (C : $set) : list $member :=
  match C with $empty => [] | $cons c D => c :: $elements D end.

Fixpoint $add (c : $member) (C : $set) : $set :=
  match C with
  | $empty => $cons c C
  | $cons d D =>
      match compare_codes ($code c) ($code d) with
      | Lt => $cons c C
      | Eq => C
      | Gt => $cons d ($add c D)
      end
  end.

Definition $precedes (c : $member) (C : $set) : bool :=
  forallb (fun d => match compare_codes ($code c) ($code d) with Lt => true | _ => false end)
    ($elements C).

Definition $has (C : $set) (c : $member) : bool :=
  existsb (fun d => same_code ($code c) ($code d)) ($elements C).

Definition $subset (C D : $set) : bool := forallb ($has D) ($elements C).
Definition $union (C D : $set) : $set := fold_right $add D ($elements C).

Definition $remove (C : $set) (c : $member) : $set :=
  fold_right (fun d D => if same_code ($code c) ($code d) then D else $add d D) $empty ($elements C).
