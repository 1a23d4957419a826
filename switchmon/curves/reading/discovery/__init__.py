"""The files, folders and archives that a user names go in. Out come groups of files, with what their names say.

Nothing here reads a curve, so a data set can be divided among workers before any of it is held.
"""
