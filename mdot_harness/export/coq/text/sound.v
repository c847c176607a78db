Definition sound : Prop :=
  forall t T stk sto t',
    closed t -> typing [] t T -> steps [] [] t stk sto t' -> ~ stuck stk sto t'.
