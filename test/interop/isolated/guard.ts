// Runs before each file here is imported. Cloud SDKs and sops can call real hosts whatever their variables say.
import os from 'node:os';

const interfaces = Object.keys(os.networkInterfaces()).join(', ');
if (interfaces !== 'lo') {
  throw new Error(
    `This test needs a network namespace with only loopback, but the interfaces here are: ${interfaces || 'none'}.\n` +
      'Run it with: npm run test:interop -- FILE',
  );
}
