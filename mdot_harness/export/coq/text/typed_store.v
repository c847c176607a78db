| context_cell G stk (l : $location) T :
      context_typing G stk -> fresh_for l (dom G) -> context_typing (extend G l T) stk
