"""Dependent components, as a layer over the engines for independent ones.

Under each law the components are independent given one *common number* t, and every one of them is
likelier to fail as t rises. So R is the mean over t of what the engines already give.
"""
