"""What is done with derivations: finding one that the kernel accepts, preserving it across a step,
and saying why there is none."""
