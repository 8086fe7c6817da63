"""The mathematics: networks, delay, demand, route choice and the Pyomo models.

Nothing here reads a file or solves anything. Arrays that differ by class have one row a class:
link flows are ``(classes, links)`` and trips are ``(classes, pairs)``. Times are minutes, and
costs are money.
"""
