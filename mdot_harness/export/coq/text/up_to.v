Definition typing_up_to (G : context) (t : term) (T : type) : Prop :=
  exists S, typing G t S /\ (S = T \/ subtyping G S T).
