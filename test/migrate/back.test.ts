import { parse } from 'dotenv';
import { expect, test } from 'vitest';
import { checkout } from '../support/dotenv-checkout';

test('the way back keeps values and comments, and takes nothing from a local file or the shell', () => {
  const text =
    '# The region\nREGION=eu\n# One\n# Two\nPASS="pa#ss"\nJSON=\'{"a": "b"}\'\nPEM="a\\nb"\nURL=$REGION:$PASS\n';
  const app = checkout({ '.env': text, '.env.local': 'PASS=mine\nMINE=1\n' });
  app.migrate('--shared', 'REGION');
  const args = ['export', '--format', 'dotenv', '--committed', '--env', 'development'];
  const { stdout } = app.ok(args, { env: { REGION: 'shell' } });
  expect(parse(stdout)).toEqual({ ...parse(text), URL: 'eu:pa#ss' });
  expect(stdout).toContain('# The region\nREGION=');
  expect(stdout).toContain('# One\n# Two\nPASS=');
});
