(** * What every finite model needs *)

Create HintDb model.

Module Model.
  Import Arith Bool List.

  (* The elements of a sort are the numbers below its size. *)
  Definition clamp (size n : nat) : nat := Nat.min n (size - 1).

  Lemma clamp_below size n : (0 <? size) = true -> clamp size n < size.
  Proof.
    destruct size; [discriminate|]. intros _. unfold clamp. cbn. rewrite Nat.sub_0_r.
    apply le_n_S, Nat.le_min_r.
  Qed.

  Lemma clamp_id size n : n < size -> clamp size n = n.
  Proof.
    destruct size; [inversion 1|]. intro H. unfold clamp. cbn. rewrite Nat.sub_0_r.
    apply Nat.min_l, le_S_n, H.
  Qed.

  Fixpoint same (one other : list nat) : bool :=
    match one, other with
    | m :: one, n :: other => if m =? n then same one other else false
    | nil, nil => true
    | _, _ => false
    end.

  (* A table lists the operands for which its entry is not 0. *)
  Definition table := list (list nat * nat).
  Definition entry (size : nat) (rows : table) (operands : list nat) : nat :=
    clamp size (match find (fun row => same (fst row) operands) rows with Some (_, n) => n | None => 0 end).
  Definition holds (rows : table) (operands : list nat) : bool := entry 2 rows operands =? 1.

  Definition no_later (stages one other : nat) : bool := clamp stages one <=? clamp stages other.

  (* What the indices mean, innermost first. It never ends in 0, so it has one spelling. *)
  Definition push (n : nat) (env : list nat) := match n, env with 0, nil => nil | _, _ => n :: env end.
  Fixpoint get (i : nat) (env : list nat) := match i with 0 => hd 0 env | S i => get i (tl env) end.
  Fixpoint set (i n : nat) (env : list nat) :=
    match i with 0 => push n (tl env) | S i => push (hd 0 env) (set i n (tl env)) end.
  Fixpoint keep (depth : nat) (env : list nat) :=
    match depth with 0 => nil | S depth => push (hd 0 env) (keep depth (tl env)) end.

  Lemma hd_push n env : hd 0 (push n env) = n. Proof. now destruct n, env. Qed.
  Lemma tl_push n env : tl (push n env) = env. Proof. now destruct n, env. Qed.

  Lemma set_push i n m env : set (S i) n (push m env) = push m (set i n env).
  Proof. cbn. now rewrite hd_push, tl_push. Qed.

  Lemma keep_push depth m env : keep (S depth) (push m env) = push m (keep depth env).
  Proof. cbn. now rewrite hd_push, tl_push. Qed.

  Lemma get_set i : forall j n env, get i (set j n env) = if i =? j then n else get i env.
  Proof. induction i; intros [|j] n env; cbn; rewrite ?hd_push, ?tl_push; auto. Qed.

  Lemma get_keep i : forall depth env, (i <? depth) = true -> get i (keep depth env) = get i env.
  Proof.
    induction i; intros [|depth] env H; try discriminate H; cbn [get keep];
      rewrite ?hd_push, ?tl_push; auto.
  Qed.

  (* What the free names mean. *)
  Definition assign (names : name -> nat) (x : name) (n : nat) (y : name) : nat :=
    if same_name x y then n else names y.

  Lemma assign_same names x n : assign names x n x = n.
  Proof.
    unfold assign. replace (same_name x x) with true; [reflexivity|].
    destruct x; match goal with y : _ |- _ => destruct y; symmetry; apply Nat.eqb_refl end.
  Qed.

  Lemma assign_other names x n y : same_name x y = false -> assign names x n y = names y.
  Proof. unfold assign. now intros ->. Qed.

  Lemma among_app x one other : among x (one ++ other) = false -> among x one = false /\ among x other = false.
  Proof. unfold among. rewrite existsb_app. apply orb_false_elim. Qed.

  Lemma among_cons x y rest : among x (y :: rest) = false -> same_name x y = false /\ among x rest = false.
  Proof. apply orb_false_elim. Qed.

  Ltac take_apart :=
    unfold fresh_for, can_cut in *;
    repeat match goal with
    | H : _ && _ = true |- _ => apply andb_prop in H; destruct H
    | H : among _ (_ ++ _) = false |- _ => apply among_app in H; destruct H
    | H : among _ (_ :: _) = false |- _ => apply among_cons in H; destruct H
    end.

  (* Two entries of one table are equal if their operands are. *)
  Ltac by_operands :=
    repeat match goal with
    | |- entry _ _ _ = entry _ _ _ => apply f_equal
    | |- _ :: _ = _ :: _ => apply f_equal2
    end;
    rewrite <- ?set_push, <- ?keep_push; auto with model.

  (* A context fits a model if each name may be declared at its type, and the stages are in order. *)
  Section Contexts.
    Variables (stages : nat) (element : name -> nat) (declared : name -> type -> bool).

    Definition newest (G : context) : nat := match G with nil => 0 | (x, _) :: _ => element x end.

    Fixpoint fits (G : context) : bool :=
      match G with
      | nil => true
      | (x, T) :: G => no_later stages (newest G) (element x) && declared x T && fits G
      end.

    Lemma fits_lookup G x T :
      fits G = true -> in_context G x T -> declared x T && no_later stages (element x) (newest G) = true.
    Proof.
      unfold in_context. induction G as [|[y U] G IH]; [discriminate|]. cbn [fits lookup newest].
      intros F H. take_apart. unfold no_later in *. destruct (same_name x y) eqn:E.
      - apply same_name_eq in E. injection H as H. subst. now rewrite Nat.leb_refl, andb_true_r.
      - apply IH in H; [|assumption]. take_apart. apply andb_true_intro. split; [assumption|].
        rewrite Nat.leb_le in *. eapply Nat.le_trans; eassumption.
    Qed.

    Lemma fits_upto G x : fits G = true -> fits (upto x G) = true.
    Proof.
      induction G as [|[y U] G IH]; [reflexivity|]. cbn [upto]. intro F.
      destruct (same_name x y); [assumption|]. cbn [fits] in F. take_apart. auto.
    Qed.

    Lemma newest_upto G x : among x (dom G) = true -> newest (upto x G) = element x.
    Proof.
      induction G as [|[y U] G IH]; [discriminate|]. cbn. destruct (same_name x y) eqn:E; [|exact IH].
      apply same_name_eq in E. now subst.
    Qed.
  End Contexts.

  (* The meaning of a name that G does not mention has no bearing on G. *)
  Lemma fits_fresh stages x element element' declared declared' G :
    (forall y, same_name x y = false -> element' y = element y) ->
    (forall y T, same_name x y = false -> among x ($fv_type T) = false -> declared' y T = declared y T) ->
    among x (fv_context G) = false ->
    fits stages element' declared' G = fits stages element declared G /\ newest element' G = newest element G.
  Proof.
    intros E D H. apply among_app in H. destruct H as [H1 H2].
    induction G as [|[y U] G IH]; [now split|]. cbn [dom map flat_map fst snd fits newest] in *.
    take_apart. destruct IH as [-> ->]; try assumption. now rewrite E, D.
  Qed.

  (* A rule is checked by computing it for every meaning of its metavariables. *)
  Lemma given a b : a = true -> implb a b = true -> b = true.
  Proof. now intros ->. Qed.

  Lemma every size (f : nat -> bool) n : n < size -> forallb f (seq 0 size) = true -> f n = true.
  Proof. intros B H. apply (proj1 (forallb_forall _ _) H), in_seq. split; [apply Nat.le_0_l | exact B]. Qed.

  Lemma cases size (P : nat -> Prop) n : n < size -> Forall P (seq 0 size) -> P n.
  Proof. intros B H. apply (proj1 (Forall_forall _ _) H), in_seq. split; [apply Nat.le_0_l | exact B]. Qed.

  Ltac is_known t := assert_fails (idtac; match t with context [?x] => is_var x end).
  Ltac work_out t := is_known t; let value := eval vm_compute in t in change t with value.

  Ltac work_out_indices :=
    repeat match goal with
    | |- context [set ?i ?n ?env] => work_out (set i n env)
    | |- context [keep ?depth ?env] => work_out (keep depth env)
    | |- context [push ?n ?env] => work_out (push n env)
    end.

  Ltac for_every bound :=
    match type of bound with ?n < ?size =>
      match goal with |- ?b = true =>
        match eval pattern n in b with ?f _ => refine (every size f n bound _) end
      end
    end.

  Ltac by_cases bound :=
    match type of bound with ?n < ?size =>
      pattern n; refine (cases size _ n bound _); cbn [seq];
      repeat (apply Forall_cons || apply Forall_nil)
    end.

  (* `unknown t use` finds a part of t that may be any element, and gives its bound to `use`.
     What is substituted comes first, since it decides which meanings of a body are wanted. *)
  Ltac compute_all unknown :=
    work_out_indices;
    repeat (match goal with |- context [set _ ?n _] => unknown n by_cases end; work_out_indices);
    repeat match goal with |- ?b = true => unknown b for_every end;
    vm_compute; reflexivity.
End Model.
