// For an AWS KMS key that names a role to assume, with the SDK pinned inside the bundle. Any other KMS key needs no
// SDK on Lambda, so bundled.js is enough.
import * as kms from '@aws-sdk/client-kms';
import * as sts from '@aws-sdk/client-sts';
import { config } from 'dotsops/promises';

await config({ sdks: { '@aws-sdk/client-kms': kms, '@aws-sdk/client-sts': sts } });

// A static import would run before the line above.
export const { handler } = await import('./handler.js');
