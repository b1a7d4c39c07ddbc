// The least that any loader on node:crypto must do, as a yardstick. It reads only the benchmark's own dotenv file.
// Never use it: it checks no input, and knows no other format, key, option or quoting.
const crypto = process.getBuiltinModule('crypto');
const fs = process.getBuiltinModule('fs');

const base64 = (text) => Buffer.from(text, 'base64');
const hkdf = (secret, salt, info) => crypto.hkdfSync('sha256', secret, salt, info, 32);
const jwk = (parts) => ({ format: 'jwk', key: { kty: 'OKP', crv: 'X25519', x: '', ...parts } });

function open(cipher, key, iv, data, tag, aad) {
  const decipher = crypto.createDecipheriv(cipher, key, iv, { authTagLength: 16 }).setAuthTag(tag);
  if (aad) decipher.setAAD(Buffer.from(aad));
  const plaintext = decipher.update(data);
  decipher.final();
  return plaintext;
}

function openChaCha(key, isLast, sealed) {
  return open(
    'chacha20-poly1305',
    key,
    Buffer.alloc(12).fill(isLast, 11),
    sealed.subarray(0, -16),
    sealed.subarray(-16),
  );
}

function secretKeyOf(identity) {
  const bytes = [];
  let [pending, bits] = [0, 0];
  for (const digit of identity.slice('AGE-SECRET-KEY-1'.length, -6)) {
    pending = (pending << 5) | 'QPZRY9X8GF2TVDW0S3JN54KHCE6MUA7L'.indexOf(digit);
    for (bits += 5; bits >= 8; bits -= 8) bytes.push(pending >> (bits - 8));
  }
  return crypto.createPrivateKey(jwk({ d: Buffer.from(bytes).toString('base64url') }));
}

function dataKeyIn(armor, privateKey) {
  const file = base64(armor.split('\\n').slice(1, -2).join(''));
  const [, stanza, body, macLine] = file.toString('latin1').split('\n');
  const share = stanza.slice('-> X25519 '.length);
  const shared = crypto.diffieHellman({ privateKey, publicKey: crypto.createPublicKey(jwk({ x: share })) });
  const salt = Buffer.concat([base64(share), base64(privateKey.export({ format: 'jwk' }).x)]);
  const fileKey = openChaCha(hkdf(shared, salt, 'age-encryption.org/v1/X25519'), 0, base64(body));
  const macAt = file.indexOf(macLine);
  const mac = crypto.createHmac('sha256', hkdf(fileKey, '', 'header')).update(file.subarray(0, macAt + 3));
  if (!mac.digest().equals(base64(macLine.slice(4)))) throw new Error('the header was changed');
  const payload = file.subarray(macAt + macLine.length + 1);
  return openChaCha(hkdf(fileKey, payload.subarray(0, 16), 'payload'), 1, payload.subarray(16));
}

const values = {};
const metadata = {};
for (const line of fs.readFileSync('secrets.env', 'utf8').trimEnd().split('\n')) {
  const equals = line.indexOf('=');
  (line.startsWith('sops_') ? metadata : values)[line.slice(0, equals)] = line.slice(equals + 1);
}
const dataKey = dataKeyIn(metadata.sops_age__list_0__map_enc, secretKeyOf(process.env.SOPS_AGE_KEY));

function decrypt(value, aad) {
  const [, data, iv, tag] = value.split(',');
  return open('aes-256-gcm', dataKey, base64(iv.slice(3)), base64(data.slice(5)), base64(tag.slice(4)), aad).toString();
}

for (const name in values) values[name] = decrypt(values[name], `${name}:`);
const digest = crypto.hash('sha512', Object.values(values).join('')).toUpperCase();
if (digest !== decrypt(metadata.sops_mac, metadata.sops_lastmodified)) throw new Error('the values were changed');
Object.assign(process.env, values);
