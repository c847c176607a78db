| context_push G stk (x : $variable) (v : value) T :
      context_typing G stk -> fresh_for x (dom G) -> $has_type G v T ->
      context_typing (extend G x T) (set_stack stk x v)
