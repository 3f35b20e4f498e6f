#!/bin/sh
# Stands in for a real upload.
: "${TOKEN:?set ACME_RELEASE_TOKEN, or run acme config set release.token}"
echo "uploaded $1 to $2"
