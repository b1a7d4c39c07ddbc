// What the MAC covers, and the gaps that SECURITY.md states.
import { hash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { nodePrimitives } from '../../src/crypto/node';
import { DotsopsError } from '../../src/errors';
import { startMac } from '../../src/sops/value';
import { str } from '../../src/tree/tree';
import { fixture, variablesIn } from '../support/fixtures';
import { runs } from '../support/property';

const place = fc.nat({ max: 1 << 20 });
const piece = fc.constantFrom(...'Aa0=:-#"\' \n,[]{}', '', 'null', '\nX=', '\nx: ', '\n---\n', '    ', 'int', 'bool');

const edit = fc.oneof(
  fc.tuple(place, fc.nat({ max: 4 }), piece).map(([at, count, added]) => (text: string) => {
    const start = at % text.length;
    return text.slice(0, start) + added + text.slice(start + count);
  }),
  fc.tuple(place, place, fc.constantFrom('move', 'copy', 'drop')).map(([from, to, action]) => (text: string) => {
    const lines = text.split('\n');
    const taken = action === 'copy' ? [lines[from % lines.length]] : lines.splice(from % lines.length, 1);
    if (action !== 'drop') lines.splice(to % lines.length, 0, ...taken);
    return lines.join('\n');
  }),
);

/** All but what the format leaves open: clear and empty values, and which list index a value has. */
function covered(variables: Record<string, string>) {
  return Object.entries(variables)
    .filter(([name, value]) => value !== '' && !/_unencrypted/i.test(name))
    .map(([name, value]) => `${name.replace(/_\d+/g, '')}=${value}`)
    .sort();
}

test.each(['app.env', 'app.yaml', 'app.json', 'app.ini', 'whole.txt'])(
  'any edit of %s is refused or leaves its secrets as they were',
  (name) => {
    const original = fixture(name);
    const expected = covered(variablesIn(original));
    fc.assert(
      fc.property(fc.array(edit, { minLength: 1, maxLength: 2 }), (edits) => {
        let loaded: Record<string, string>;
        try {
          loaded = variablesIn(edits.reduce((text, apply) => apply(text), original));
        } catch (error) {
          return void expect(error).toBeInstanceOf(DotsopsError);
        }
        expect(covered(loaded)).toEqual(expected);
      }),
      runs(300),
    );
  },
);

describe('without the key, anyone can', () => {
  const [env, yaml] = [fixture('app.env'), fixture('app.yaml')];

  test('add an empty variable', () => {
    expect(variablesIn(`ADDED=\n${env}`).ADDED).toBe('');
  });

  test('rename a clear value, changing the rule to suit', () => {
    expect(variablesIn(env.replace('PORT_unencrypted', 'OTHER').replace('=_unencrypted', '=OTHER')).OTHER).toBe('8080');
  });

  test('move the border between two clear values', () => {
    const split = env.replace('PORT_unencrypted=8080', 'PORT_unencrypted=80\nB_unencrypted=80');
    expect(variablesIn(split)).toMatchObject({ PORT_unencrypted: '80', B_unencrypted: '80' });
  });

  test("change a value's type where its text allows", () => {
    expect(variablesIn(yaml.replace('type:bool', 'type:str')).DATABASE_TLS).toBe('True');
  });

  test("shift a list's indexes", () => {
    expect(variablesIn(yaml.replace('hosts:\n', 'hosts:\n    - null\n'))).toMatchObject({ HOSTS_1: 'a', HOSTS_2: 'b' });
  });

  test('drop the start of a JSON branch by repeating its key, where the last wins', () => {
    const loaded = variablesIn(fixture('app.json').replace('"ratio":', '"x": null}, "database": {"ratio":'));
    expect(loaded.DATABASE_RATIO).toBe('0.5');
    expect(loaded).not.toHaveProperty('DATABASE_PORT');
  });

  test('add a clear variable to a file with mac_only_encrypted', () => {
    expect(variablesIn(`ADDED: x\n${fixture('mac_only_encrypted.yaml')}`).ADDED).toBe('x');
  });
});

test("the MAC is that of each value's own bytes, also where two halves of a character meet", () => {
  const scalars = [str('a\ud83d'), str('\ude00b'), { kind: 'bool', value: true } as const, str(''), str('é'), str('z')];
  const mac = startMac(false, nodePrimitives);
  for (const scalar of scalars) mac.add(scalar, true);
  expect(mac.digest()).toBe(hash('sha512', 'a\ufffd\ufffdbTrueéz').toUpperCase());
});
