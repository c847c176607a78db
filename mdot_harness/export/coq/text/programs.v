(* No program is typed by a runtime rule. So this is typing again without those, and the soundness
   that the harness tests. That above is stronger. *)
Module Programs.

$judgments

End Programs.
