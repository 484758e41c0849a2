"""`SurrogateDE`: optimization on metamodels, for budgets of tens to hundreds of runs.

X : (n, d) points in the user's units
U : (n, k) points in the unit cube
Z : (n, e) the models' inputs: each ordered variable from 0 to 1, and a column for each label of a category
Y : (n, m) responses
criteria : (n, c) the objectives, signed to be minimized, then the residuals of the inequality and equality limits

`_search` speaks ask and tell and keeps the `_archive` of runs. The `_modeller` turns them into a `_forecast` of
the criteria, through one of the `_model_sets`. A strategy then chooses each step on that forecast:

- `_global_strategy`, on Kriging, alternates `_steps` over the whole space and in a `_trust_region`. They maximize
  an `_acquisition` by DE (`_infill`), or follow the means by SLSQP (`_descent`).
- `_local_strategy`, on a `_sparse_process` of each response, alternates `_probes` with steps that solve a
  `_cone_program` on the forecast's `_expansion`.

Both keep `_margins` from the limits, and leave stepped variables to `_rounding`, which the local strategy follows
with `_exchanges`. `_stopping` says when their promises can be believed.
"""

from optimizers._surrogate_de._method import SurrogateDE

__all__ = ["SurrogateDE"]
