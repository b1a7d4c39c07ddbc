/** Keys in Vault's transit engine. */
import { fromBase64, toBase64 } from '../../bytes';
import { DotsopsError } from '../../errors';
import type { Runtime } from '../../platform/machine';
import type { Task } from '../../task';
import { fieldOf } from '../../tree/data';
import { now } from '../../tree/scalars';
import { isPlainPath, plainAddress, serverNamed } from '../../vault/address';
import { refusal, vaultRequest, vaultToken } from '../../vault/client';
import { badRecipient, type Fields, type KeyKind, textOf } from '../kind';

export const vaultTransit: KeyKind = {
  name: 'hc_vault',
  inRule: 'hc_vault_transit_uri',
  inGroup: 'hc_vault',
  flag: { name: 'hc-vault-transit', variable: 'SOPS_VAULT_URIS', help: 'Vault transit key URLs' },
  looksLike: /^https?:\/\/[^/]+\/v\d+\//,
  steeredBy: /^(?:VAULT|BAO)_/,
  parse(given) {
    const uri = typeof given === 'string' ? given : describe(given);
    const [, address = '', engine = '', name = ''] =
      /^(https?:\/\/[^/]+)\/v\d+\/(.+)\/keys\/([^/]+)\/?$/.exec(uri) ?? [];
    if (plainAddress(address) && isPlainPath(`${engine}/${name}`))
      return { vault_address: address, engine_path: engine, key_name: name };
    throw badRecipient(uri, 'a Vault transit key', 'One looks like https://vault.example.com:8200/v1/transit/keys/app');
  },
  describe,
  *wrap(secret, fields, runtime) {
    const enc = yield* transit('encrypt', { plaintext: toBase64(secret) }, fields, runtime);
    const { vault_address, engine_path, key_name } = fields;
    return { vault_address, engine_path, key_name, created_at: now(), enc };
  },
  *unwrap(fields, runtime) {
    return fromBase64(yield* transit('decrypt', { ciphertext: textOf(fields.enc) }, fields, runtime));
  },
};

function describe(fields: Fields): string {
  return `${textOf(fields.vault_address)}/v1/${textOf(fields.engine_path)}/keys/${textOf(fields.key_name)}`;
}

function* transit(action: 'encrypt' | 'decrypt', body: unknown, fields: Fields, runtime: Runtime): Task<string> {
  const server = serverNamed(textOf(fields.vault_address), runtime.machine.variables);
  const name = textOf(fields.key_name);
  if (!server) {
    throw new DotsopsError('SERVICE_ERROR', {
      problem: 'not asked, since its address may not have your token',
      remedy: 'If it is your Vault, put it in VAULT_ADDR or SOPS_HC_VAULT_ALLOWLIST.',
    });
  }
  if (name.includes('/'))
    throw new DotsopsError('SERVICE_ERROR', { problem: 'not asked, since its key name holds a "/"' });
  const path = `${textOf(fields.engine_path)}/${action}/${name}`;
  const request = { server, method: 'PUT', path, token: yield* vaultToken(server, runtime), body };
  const reply = yield* vaultRequest(request, runtime);
  const result = fieldOf(reply.body, 'data', action === 'encrypt' ? 'ciphertext' : 'plaintext');
  if (reply.status === 200 && typeof result === 'string') return result;
  const isDenied = [401, 403].includes(reply.status);
  throw refusal(
    { ...reply, errors: reply.errors || 'no transit result' },
    isDenied ? `Check that your token is valid and may ${action} with this key.` : undefined,
  );
}
