#!/usr/bin/env bash
# Usage: unpack-debs.sh [--backports] FOLDER PACKAGE...
#
# Unpacks Debian packages into FOLDER, with whatever they need that this machine lacks. It installs
# nothing and does not need root. With --backports, it takes the release's newer packages.
set -euo pipefail

backports=
if [ "$1" = --backports ]; then
    backports=$(. /etc/os-release && echo "$VERSION_CODENAME")-backports
    shift
fi

mkdir -p "$1"
folder=$(cd "$1" && pwd)
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

download() {
    local plan wanted
    plan=$(LC_ALL=C apt-get "${options[@]}" --simulate --reinstall --no-install-recommends install "$@") || return
    mapfile -t wanted < <(awk '$1 == "Inst" { print $2 }' <<<"$plan")
    apt-get "${options[@]}" download "${wanted[@]}"
}

options=(-qq -o "APT::Sandbox::User=$(id -un)")
if [ -n "$backports" ] || ! download "$@" 2>/dev/null; then
    # The machine's package lists are missing, out of date or not enough, so fetch private ones.
    rm -f ./*.deb
    mkdir -p lists/partial cache
    options+=(-o "Dir::State::Lists=$scratch/lists" -o "Dir::Cache=$scratch/cache")
    if [ -n "$backports" ]; then
        # From the mirror that the machine has for the release itself.
        release=${backports%-backports}
        # shellcheck disable=SC2016
        mirrors=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $release")
        for suite in "$release" "$backports"; do
            echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] ${mirrors%%$'\n'*} $suite main"
        done >sources.list
        options+=(-o "Dir::Etc::SourceList=$scratch/sources.list" -o Dir::Etc::SourceParts=-)
    fi
    apt-get "${options[@]}" update
    options+=(${backports:+-t "$backports"})
    download "$@"
fi
for package in ./*.deb; do
    dpkg-deb --extract "$package" "$folder"
done
