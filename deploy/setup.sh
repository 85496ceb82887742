#!/bin/sh
# Makes what compose.yaml needs: tokens in .env, and a private certificate authority with the server's certificate.
#
#   deploy/setup.sh [NAME OR ADDRESS BY WHICH VEHICLES REACH THIS MACHINE]...
#
# Run it again to renew the certificate, or to change the names. The tokens and the authority are kept.
set -eu
cd "$(dirname "$0")/.."
umask 077

names=DNS:localhost,IP:127.0.0.1,DNS:rsu,DNS:node-a,DNS:node-b,DNS:nats
for name in "$@"; do
  case $name in
    "" | -* | *[!A-Za-z0-9.:-]*) echo "$0: '$name' is no host name or address" >&2; exit 2 ;;
    *:*) names=$names,IP:$name ;;
    *[!0-9.]*) names=$names,DNS:$name ;;
    *) names=$names,IP:$name ;;
  esac
done

touch .env
for token in SVEP_OPERATOR_TOKEN SVEP_CLUSTER_TOKEN; do
  random=$(openssl rand -hex 32)
  grep -q "^$token=." .env || printf '\n%s=svep_%s\n' "$token" "$random" >>.env
done

mkdir -p deploy/secrets
chmod 700 deploy/secrets
cd deploy/secrets
certify() { openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "$@"; }
[ -f ca.key ] || certify -keyout ca.key -out ca.pem -days 3650 -subj "/CN=svep test bed" \
  -addext keyUsage=critical,keyCertSign
certify -CA ca.pem -CAkey ca.key -keyout server.key -out server.pem -days 397 -subj /CN=svep \
  -addext basicConstraints=critical,CA:FALSE -addext extendedKeyUsage=serverAuth -addext "subjectAltName=$names"
# The containers have users of their own. It is the folder that keeps this machine's other users out.
chmod 644 ca.pem server.pem server.key
echo "The operator's token is in .env. Give deploy/secrets/ca.pem to every vehicle, as SVEP_CA."
