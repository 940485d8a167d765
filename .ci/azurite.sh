# Azurite, the Azure Storage emulator that the tests of `gridshare fetch` use. Source this from the project's root,
# after debian.sh.

install_azurite() {
    command -v npm >/dev/null || install_debian nodejs npm
    # This version sends no telemetry. A later one needs --disableTelemetry below.
    npm install --prefix .azurite --no-save --no-package-lock --ignore-scripts --no-audit --no-fund \
        --loglevel=error azurite@3.33.0
}

start_azurite() {
    # With port 0 the system picks a free one, and Azurite prints it.
    : >.azurite/log
    .azurite/node_modules/.bin/azurite-blob --blobHost 127.0.0.1 --blobPort 0 \
        --inMemoryPersistence --skipApiVersionCheck --silent >>.azurite/log 2>&1 &
    azurite_pid=$!
    for _ in $(seq 600); do
        if GRIDSHARE_TEST_AZURITE=$(grep -Eo -m1 'http://127\.0\.0\.1:[1-9][0-9]*' .azurite/log); then
            export GRIDSHARE_TEST_AZURITE
            return
        fi
        kill -0 "$azurite_pid" 2>/dev/null || break
        sleep 0.2
    done
    echo "Azurite did not start:" >&2
    cat .azurite/log >&2
    return 1
}

stop_azurite() {
    if [[ -n ${azurite_pid:-} ]]; then
        kill "$azurite_pid" 2>/dev/null || true
        wait "$azurite_pid" 2>/dev/null || true
    fi
}
