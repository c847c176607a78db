(** * Contexts, stacks and stores *)

Fixpoint lookup {A} (x : name) (table : list (name * A)) : option A :=
  match table with
  | [] => None
  | (y, a) :: rest => if same_name x y then Some a else lookup x rest
  end.

Fixpoint update {A} (x : name) (a : A) (table : list (name * A)) : list (name * A) :=
  match table with
  | [] => [(x, a)]
  | (y, b) :: rest => if same_name x y then (x, a) :: rest else (y, b) :: update x a rest
  end.

Definition dom {A} (table : list (name * A)) : list name := map fst table.

Definition names_in {A} (fv : A -> list name) (table : list (name * A)) : list name :=
  dom table ++ flat_map fv (map snd table).

(* Γ and Σ are one list, newest first: a location is one more name with a type. *)
Definition context := list (name * type).
Definition extend (G : context) (x : name) (T : type) : context := (x, T) :: G.
Definition in_context (G : context) (x : name) (T : type) : Prop := lookup x G = Some T.
Definition fv_context : context -> list name := names_in $fv_type.

Fixpoint upto (x : name) (G : context) : context :=
  match G with
  | [] => []
  | (y, _) :: rest => if same_name x y then G else upto x rest
  end.

(* G has x, and to cut it off after x loses none of these names. *)
Definition can_cut (G : context) (x : name) (names : list name) : Prop :=
  among x (dom G)
  && forallb (fun y => implb (among y (dom G)) (among y (dom (upto x G)))) names = true.

Definition stack := list (name * value).
Definition on_stack (stk : stack) (x : name) (v : value) : Prop := lookup x stk = Some v.
Definition set_stack (stk : stack) (x : name) (v : value) : stack := update x v stk.

Definition store := list (name * term).
Definition in_store (sto : store) (l : name) (t : term) : Prop := lookup l sto = Some t.
Definition set_store (sto : store) (l : name) (t : term) : store := update l t sto.

Definition fv_state (stk : stack) (sto : store) : list name :=
  names_in $fv_value stk ++ names_in $fv_term sto.
