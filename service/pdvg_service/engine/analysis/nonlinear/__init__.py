"""The nonlinear risk: P_D at the highest S that errors within about m sigmas can give.

`errors` reduces all the errors to three independent normal ones, `highest` searches a sphere of
them, `tail` sizes that sphere, and `quantile` puts the three together.
`lending` holds their machine code for every kernel that needs it.
"""
