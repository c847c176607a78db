(** * The lemmas of the file, to be proved *)

Fixpoint well_scoped (G : context) : Prop :=
  match G with
  | [] => True
  | (x, T) :: rest =>
      well_scoped rest /\ fresh_for x (dom rest) /\ $lc 0 T = true /\ incl ($fv T) (dom $visible)
  end.

Definition on_types (f : type -> type) (G : context) : context :=
  map (fun b => (fst b, f (snd b))) G.
