import { expect, test } from 'vitest';
import { config as onTheWeb } from '../../src/entries/web';
import { failure } from '../support/failure';
import { DEMO_KEY } from '../support/fixtures';
import { launchable } from '../support/launches';

async function workspace() {
  const app = await launchable({ 'secrets.env': 'URL=pg://$DB\n', 'api/secrets.production.env': 'DB=live\n' });
  app.settings({ expand: ['URL'] });
  app.settings({ extends: '..' }, 'api');
  const names = ['package.json', 'secrets.env', 'api/package.json', 'api/secrets.production.env'];
  return { ...app, source: Object.fromEntries(names.map((name) => [name, app.read(name)])) };
}

test('a folder in memory gives what it gives on disk, on Node and on the web', async () => {
  const { source, call } = await workspace();
  const options = { environment: 'production', cwd: 'api', identity: DEMO_KEY };
  const { values } = call(options);
  expect(values).toEqual({ DB: 'live', URL: 'pg://live' });
  expect((await launchable({ 'secrets.env': 'DISK=1\n' })).call({ ...options, source }).values).toEqual(values);
  expect((await onTheWeb({ ...options, source })).parsed).toEqual(values);
  expect(failure(() => call({ ...options, source, environment: 'qa' })).code).toBe('FILE_NOT_FOUND');
});

test('its names may lead above the package, and a JSON file may be an object', async () => {
  const { source: files } = await workspace();
  const source = {
    '../../package.json': { dotsops: { expand: ['URL'] } },
    '../../secrets.env': Buffer.from(files['secrets.env'] ?? ''),
    'package.json': { dotsops: { extends: '../..' } },
    './secrets.production.env': files['api/secrets.production.env'] ?? '',
  };
  expect((await onTheWeb({ source, environment: 'production', identity: DEMO_KEY })).parsed.URL).toBe('pg://live');
});

test('the built package finds it too', async () => {
  const { source, node } = await workspace();
  const options = JSON.stringify({ source, environment: 'production', cwd: 'api' });
  expect(node(['-p', `require('dotsops').config(${options}).parsed.URL`]).stdout).toBe('pg://live\n');
});

test('it needs no package.json', async () => {
  const source = { 'secrets.production.env': (await workspace()).source['api/secrets.production.env'] ?? '' };
  expect((await onTheWeb({ source, environment: 'production', identity: DEMO_KEY })).parsed).toEqual({ DB: 'live' });
});

test.each([{ '/etc/secrets.env': '' }, { 'secrets.env': 1 }])('%j is refused', async (source) => {
  const { call } = await launchable({});
  expect(failure(() => call({ source })).code).toBe('INVALID_OPTION');
});
