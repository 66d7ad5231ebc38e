#!/bin/bash
# Usage: make.sh PROGRAM DIRECTORY
set -eu
vrp=$(realpath "$1") work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
mkdir "$2" && cd "$2"

"$vrp" keygen shared.key
if "$vrp" keygen --help | grep -q -e --identity; then
	"$vrp" keygen --identity server.key
	"$vrp" keygen --identity laptop.key
	printf '# Who may call\n%s server\n%s Ann'\''s laptop # since May\n' "$(cat server.key.pub)" "$(cat laptop.key.pub)" >trust.txt
fi

mkdir "$work/tree"
echo finished >"$work/tree/a"
seq 200000 >"$work/tree/b"
"$vrp" recv 127.0.0.1:0 --once --out inbox --key-file shared.key 2>"$work/log" &
until address=$(grep -om1 '127.0.0.1:[0-9]*' "$work/log"); do sleep 0.1; done
timeout -s INT 1 "$vrp" send "$work/tree" "$address" --max-rate 100k --key-file shared.key || wait
