# Debian packages that the tests use. Source this from the project's root.

install_debian() {
    # apt does one job at a time and fails rather than wait, so installs that run side by side queue here.
    (
        flock 9
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "$@"
    ) 9<.ci/debian.sh
}

install_viewers() {
    command -v chromium >/dev/null || install_debian chromium fonts-dejavu-core
    command -v soffice >/dev/null || install_debian libreoffice-calc-nogui
}
