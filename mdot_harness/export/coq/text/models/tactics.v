Ltac unfold_meanings := $unfold.

Ltac side_condition :=
  solve [ auto with model
        | cbn [$tests];
          repeat match goal with H : _ = true |- _ => rewrite H end; reflexivity
        | unfold_meanings; first [now apply Model.clamp_below | auto with model] ].

Ltac is_not_kept indices :=
  lazymatch indices with context [Model.keep] => fail | _ => idtac end.

Ltac unknown part use :=
  match part with$unknowns
  | context [Model.clamp ?size (?names ?x)] =>
      is_var names; use (Model.clamp_below size (names x) eq_refl)
  | context [Model.clamp ?size (Model.newest ?element ?G)] =>
      use (Model.clamp_below size (Model.newest element G) eq_refl)
  end.

Ltac simplify :=
  cbn [$tests] in *;
  Model.take_apart; unfold Model.no_later; unfold_meanings;
  repeat ($opened; unfold_meanings);
  repeat $fresh;
  rewrite ?Model.assign_same;
  repeat (rewrite Model.assign_other by assumption; rewrite ?Model.assign_same);
  repeat match goal with
  | H : False |- _ => destruct H$closed
  end.

Ltac by_the_tables := simplify; unfold Model.no_later; Model.compute_all unknown.

Ltac of_the_context G := repeat $contexts.

Ltac by_the_rule G Fits :=
  Model.take_apart; unfold_meanings;
  rewrite ?Model.fits_upto by (of_the_context G; exact Fits);
  rewrite ?Model.newest_upto by assumption;
  of_the_context G; rewrite ?Fits; by_the_tables.
