# Redis and PostgreSQL on loopback, for the tests of a cluster. Source this from the project's root, after debian.sh.

postgres_bin() { dirname "$(find /usr/lib/postgresql -name initdb 2>/dev/null | sort -V | tail -n 1)"; }

install_cluster() {
    { command -v redis-server >/dev/null && [[ $(postgres_bin) != . ]]; } || install_debian redis-server postgresql
}

free_port() { python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'; }

# PostgreSQL refuses to run as root.
as_postgres() { if [[ $(id -u) == 0 ]]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi; }

start_cluster() {
    local redis_port postgres_port
    cluster_dir=$(as_postgres mktemp -d)
    redis_port=$(free_port)
    redis-server --bind 127.0.0.1 --port "$redis_port" --save '' --dir "$cluster_dir" >/dev/null &
    redis_pid=$!
    as_postgres "$(postgres_bin)/initdb" --pgdata "$cluster_dir/data" --username gridshare --auth trust --no-sync >/dev/null
    postgres_port=$(free_port)
    as_postgres "$(postgres_bin)/pg_ctl" start --silent --pgdata "$cluster_dir/data" --log "$cluster_dir/log" \
        -o "-h 127.0.0.1 -p $postgres_port -k $cluster_dir -c fsync=off"
    export GRIDSHARE_TEST_REDIS=redis://127.0.0.1:$redis_port
    export GRIDSHARE_TEST_POSTGRES=postgresql://gridshare@127.0.0.1:$postgres_port/postgres
}

stop_cluster() {
    if [[ -n ${cluster_dir:-} ]]; then
        kill "$redis_pid" 2>/dev/null || true
        as_postgres "$(postgres_bin)/pg_ctl" stop --silent --pgdata "$cluster_dir/data" --mode immediate || true
        rm -rf "$cluster_dir"
    fi
}
