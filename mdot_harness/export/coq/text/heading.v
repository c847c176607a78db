(* Bound names are locally nameless: a binder has no name, what it binds is an index, and a free
   name is a number. A rule goes under a binder by opening it with a name, for which it has a
   freshness premise. Above each constructor stands the rule as it was declared. *)

Require Import Arith Bool List.
Import ListNotations.
