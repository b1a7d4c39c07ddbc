/** Google's Cloud KMS keys. */
import { fromBase64, toBase64 } from '../../bytes';
import { now } from '../../tree/scalars';
import { badRecipient, type KeyKind, textOf } from '../kind';
import { askCloud } from './cloud';
import { serve } from './gcp-kms.job';
import script from './gcp-kms.job?script';

const RESOURCE_ID = /^projects\/\w[\w.:-]*\/locations\/[\w-]+\/keyRings\/[\w-]+\/cryptoKeys\/[\w-]+$/;

export const gcpKms: KeyKind = {
  name: 'gcp_kms',
  inRule: 'gcp_kms',
  inGroup: 'gcp_kms',
  groupFields: ['resource_id'],
  flag: { name: 'gcp-kms', variable: 'SOPS_GCP_KMS_IDS', help: 'GCP KMS resource IDs' },
  groupEntry: ({ resource_id }) => ({ resource_id }),
  looksLike: /^projects\//,
  steeredBy:
    /^(?:GOOGLE_(?:APPLICATION_CREDENTIALS|CREDENTIALS|OAUTH_ACCESS_TOKEN|CLOUD_(?:UNIVERSE_DOMAIN|QUOTA_PROJECT)|API_USE_|EXTERNAL_ACCOUNT_)|GCE_METADATA_|METADATA_SERVER_DETECTION|CLOUDSDK_|GRPC_)/,
  parse: (given) => ({ resource_id: resourceId(typeof given === 'string' ? given : given.resource_id) }),
  describe: (fields) => textOf(fields.resource_id),
  *wrap(secret, fields, runtime) {
    const key = resourceId(fields.resource_id);
    const { bytes } = yield* askCloud({ serve, script }, { action: 'encrypt', key, bytes: secret }, runtime);
    return { resource_id: key, created_at: now(), enc: toBase64(bytes) };
  },
  *unwrap(fields, runtime) {
    const key = resourceId(fields.resource_id);
    const bytes = fromBase64(textOf(fields.enc));
    return (yield* askCloud({ serve, script }, { action: 'decrypt', key, bytes }, runtime)).bytes;
  },
};

function resourceId(given: unknown): string {
  const id = textOf(given).replaceAll(' ', '');
  if (RESOURCE_ID.test(id)) return id;
  throw badRecipient(
    id,
    'a Cloud KMS key',
    'One looks like projects/shop/locations/global/keyRings/sops/cryptoKeys/app',
  );
}
