# The end-to-end tests in clean containers, as an unprivileged user:
#
#   docker compose -f docker-compose.test.yml run --rm node22
#
# The checkout is mounted read-only and copied, so nothing is built or left in it.
x-suite: &suite
  user: node
  # Orphans must be reaped, or the tests find them still there.
  init: true
  working_dir: /home/node
  volumes:
    - .:/source:ro
  command:
    - sh
    - -ec
    - |
      mkdir zush
      tar -C /source --exclude=./node_modules --exclude=./dist --exclude=./.git -cf - . | tar -C zush -xf -
      cd zush
      npm test -- test/e2e

services:
  node20:
    <<: *suite
    image: node:20-bookworm
  node22:
    <<: *suite
    image: node:22-alpine
  node24:
    <<: *suite
    image: node:24-bookworm
