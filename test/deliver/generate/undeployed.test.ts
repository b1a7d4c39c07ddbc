import { expect, test } from 'vitest';
import { keyedProject } from '../../support/project';

const declared = (deploy: boolean) =>
  JSON.stringify({
    dotsops: {
      generators: {
        CA: { random: 4, encoding: 'hex', deploy },
        cert: { needs: ['CA'], command: ['sh', '-c', 'cp $in/CA/value $out/c'], outputs: { c: { to: 'CERT' } } },
      },
    },
  });

test.each([
  ['secrets.env', 'A=1\n'],
  ['secrets.yaml', 'A: 1\n'],
])('an output that is not deployed reaches later generators, and is not in %s', async (file, text) => {
  const box = await keyedProject({ [file]: text });
  box.write('package.json', declared(false));
  const variables = () => JSON.parse(box.ok(['export', '--format', 'json']));
  box.ok(['generate']);
  const first = variables();
  expect(first).toEqual({ A: '1', CERT: expect.stringMatching(/^[\da-f]{8}$/) });
  expect(box.ok(['decrypt', `undeployed/${file}`])).toContain(first.CERT);
  box.ok(['generate', '--force', 'cert']);
  expect(variables()).toEqual(first);
  box.ok(['generate', '--force', 'CA']);
  expect(variables().CERT).not.toBe(first.CERT);
});

test('one that the app gets already is neither made again nor left there without a word', async () => {
  const box = await keyedProject({ 'secrets.env': 'CA=old\n' });
  box.write('package.json', declared(false));
  expect(box.cli(['generate'])).toMatchObject({ status: 1, stderr: expect.stringContaining('where the app gets it') });
});
