"""The Postgres and Valkey that syncd runs by itself, shared by every command that uses one home folder.

Two file locks in a server's folder carry the whole protocol, so the kernel keeps it true through any kill:

- `users.lock` is shared by the commands that use the server. The keeper stops it on getting that lock for itself.
- `keeper.lock` is held by the keeper and by every process of the server. Whoever gets it may start a new keeper.
"""
