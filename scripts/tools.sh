# shellcheck shell=bash
# Gets the tools that the tests and the linters need, and puts them on PATH. Source it from the repository's root.

TOOLS=$PWD/target/tools
# Debian keeps ptp4l, ip and tc in sbin, which an ordinary user's PATH lacks.
export PATH=$TOOLS/python/bin:$PATH:/usr/sbin:/sbin:$TOOLS/debian/usr/bin

say() {
    echo "$0: $*" >&2
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        say "there is no sudo; run this as root, then try again: $*"
        return 1
    fi
}

is_installed() {
    [[ $(dpkg-query --show --showformat '${db:Status-Status}' "$1" 2>/dev/null) == installed ]]
}

update_package_lists() {
    [[ -n ${lists_are_fresh-} ]] || as_root apt-get update -qq
    lists_are_fresh=yes
}

# Installs those of the Debian packages that are missing.
install_packages() {
    local missing=() package starter
    if ! command -v apt-get >/dev/null; then
        say "this is not Debian; the equivalents of these packages must be installed: $*"
        return
    fi
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing Debian packages, without starting any service: ${missing[*]}"
    # Packages start services through these two programs. Hiding them from this one install changes no system file.
    mkdir -p "$TOOLS/no-services"
    for starter in invoke-rc.d deb-systemd-invoke; do
        ln -sf /bin/true "$TOOLS/no-services/$starter"
    done
    update_package_lists
    # Slim images leave out /usr/share/doc, where linuxptp keeps its profiles.
    as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 \
        apt-get install -qq --no-install-recommends -o "DPkg::Path=$TOOLS/no-services:/usr/sbin:/usr/bin:/sbin:/bin" \
        -o 'DPkg::Options::=--path-include=/usr/share/doc/linuxptp/*' "${missing[@]}"
}

# Unless PROGRAM is on PATH, unpacks PACKAGE under target/. That is for one that brings a service or a kernel.
unpack_package() {
    local program=$1 package=$2
    if command -v "$program" >/dev/null || ! command -v apt-get >/dev/null; then
        return
    fi
    say "unpacking Debian's $package under target/tools"
    mkdir -p "$TOOLS/debian"
    download() { (cd "$TOOLS" && apt-get download -qq -o APT::Sandbox::User=root "$package"); }
    download 2>/dev/null || { update_package_lists && download; }
    dpkg-deb --extract "$TOOLS/${package}_"*.deb "$TOOLS/debian"
    rm "$TOOLS/${package}_"*.deb
}

# Installs a requirements file into a Python environment under target/. Further arguments go to pip.
install_python() {
    local installed=$TOOLS/python/${1##*/}
    cmp --silent "$1" "$installed" && return
    say "installing the Python packages of $1 under target/tools"
    if [[ ! -x $TOOLS/python/bin/pip ]]; then
        rm -rf "$TOOLS/python"
        python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
        hash -r
        python3 -m venv "$TOOLS/python"
        hash -r
    fi
    "$TOOLS/python/bin/pip" install --quiet --disable-pip-version-check --requirement "$@"
    cp "$1" "$installed"
}

# Unpacks an npm package, given as NAME@VERSION, under target/. Its dependencies are left out.
unpack_npm_package() {
    local folder=$TOOLS/npm/$1 archive
    command -v npm >/dev/null || install_packages npm
    [[ -f $folder/package.json ]] && return
    say "unpacking npm's $1 under target/tools"
    mkdir -p "$folder"
    archive=$(cd "$folder" && npm pack --silent "$1")
    tar --extract --file "$folder/$archive" --directory "$folder" --strip-components 1
    rm "$folder/$archive"
}
