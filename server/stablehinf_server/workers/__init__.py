"""The worker processes, and the server's hold on them.

    server ── fork server ─┬─ worker
                           └─ worker

The fork server imports the numerical libraries once, and forks each worker, so that replacing one takes
milliseconds. It has one thread, and never loads grpc or a plugin. A worker has two sockets to the
server: the *channel* carries its jobs, and the *control* socket is held by the fork server, which kills the
worker when the server lets go. A server that is killed lets go of them all.

`fork_server`, `worker` and `jobs` run in those processes; `handles` and `pool` run in the server.
"""
