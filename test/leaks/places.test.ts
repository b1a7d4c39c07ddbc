import { expect, test } from 'vitest';
import { newMatcher } from '../../src/leaks/matcher';
import { leaksIn } from '../../src/leaks/places';

const SECRET = 'sk-9f8e7d6c5b4a39281706';
const matcher = newMatcher([{ name: 'TOKEN', text: SECRET }]);

test.each([
  [76, '\n'],
  [76, '\r\n'],
  [64, '\n    '],
])('a secret is found wherever base64 of %i columns breaks it with %j, and wherever a piece ends', (width, end) => {
  for (let offset = 20; offset < 130; offset++) {
    const encoded = Buffer.from(`${'x'.repeat(offset)}${SECRET}${'y'.repeat(60)}`).toString('base64');
    const file = Buffer.from(`${'#\n'.repeat(5000)}${encoded.replace(new RegExp(`.{${width}}`, 'g'), `$&${end}`)}\n`);
    const places = leaksIn([file.subarray(0, 10_080), file.subarray(10_080)], matcher);
    expect(places.map(({ secret }) => secret.name)).toEqual(['TOKEN']);
    expect(places[0]?.line).toBeOneOf([5001, 5002, 5003]);
  }
});

test('ordinary lines are not joined into a secret', () => {
  const encoded = Buffer.from(SECRET).toString('base64');
  expect(leaksIn([Buffer.from(`${encoded.slice(0, 15)}\n${encoded.slice(15)}\n`)], matcher)).toEqual([]);
});
