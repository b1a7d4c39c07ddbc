import { expect, test } from 'vitest';
import { matcherFor } from '../../src/sops/coverage';
import { compileRegex } from '../../src/sops/plain-regex';

test.each([
  ['^(data|stringData)$', 'stringData', true],
  ['^(data|stringData)$', 'metadata', false],
  ['^data$', 'data\n', false],
  ['(?i)\\Apass[[:alpha:]]+\\z', 'PassWord', true],
  ['^(a+)+$', `${'a'.repeat(5000)}!`, false],
])('%s is matched as Go matches it', (pattern, key, matches) => {
  expect(compileRegex(pattern)?.(key)).toBe(matches);
});

test('a regex that Go refuses matches nothing', () => {
  expect(compileRegex('(?=a)')).toBeUndefined();
  expect(matcherFor({ name: 'encrypted_regex', pattern: '(?=a)' })('a')).toBe(false);
});
