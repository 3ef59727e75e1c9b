"""The operator console.

browser ⇄ guard, app, board (the server's process) ⇄ pipes ⇄ desk, Flight (the loop's process)
"""
