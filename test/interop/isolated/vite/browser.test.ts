/** examples/vite in Debian's Chromium, which looks for updates. */
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { expect, onTestFinished, test } from 'vitest';
import { installed, located } from '../../runtimes/support/project';
import { freePort, serve } from '../../runtimes/support/server';

const example = installed('examples/vite');
const tools = installed('test/interop/isolated/vite/tools');
const SOON = { timeout: 60_000, interval: 100 };
const dotsops = (...args: string[]) =>
  example.succeed([example.at('node_modules/.bin/dotsops'), ...args]).stdout.trim();

/** The parts of the example's secrets that nobody may learn, and the key. */
const secrets = () => [
  new URL(dotsops('get', 'DATABASE_URL')).password,
  dotsops('get', 'API_TOKEN'),
  example.env.SOPS_AGE_KEY,
];

/** With what is inside inline source maps. */
const decoded = (text: string) =>
  text + [...text.matchAll(/;base64,([\w+/=]+)/g)].map(([, map = '']) => Buffer.from(map, 'base64')).join();

test('a browser shows the public value before and after a set, and the dev server sends it no secret', async () => {
  const port = await freePort();
  const server = await serve(example, port, ['npm', 'run', 'dev', '--', '--host', '127.0.0.1', '--port', port]);
  const { chromium } = createRequire(tools.at('package.json'))('playwright-core');
  const browser = await chromium.launch({ executablePath: located('chromium'), env: { ...tools.env } });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const sent: (string | Promise<string>)[] = [];
  page.on('response', (response: { status(): number; text(): Promise<string> }) => {
    if (response.status() !== 304) sent.push(response.text());
  });
  page.on('websocket', (socket: NodeJS.EventEmitter) =>
    socket.on('framereceived', ({ payload }) => sent.push(payload)),
  );
  const shows = async (name: string, host: string, connections: number) => {
    await expect.poll(() => page.locator('body').innerText(), SOON).toBe(`${name}\n\nThe database is at ${host}`);
    await expect.poll(() => sent.filter((one) => one === '{"type":"connected"}').length, SOON).toBe(connections);
    // The next reload drops the bodies that the browser holds.
    await Promise.all(sent);
  };

  await page.goto(server.url);
  await shows('Example shop', 'db.example.com', 1);
  const before = secrets();
  // The page is not asked to load again: Vite's client does that when the server is back.
  dotsops('set', 'VITE_SITE_NAME', 'Renamed shop');
  await shows('Renamed shop', 'db.example.com', 2);
  expect(await page.title()).toBe('Renamed shop');
  dotsops('set', 'DATABASE_URL', 'postgres://app:n3Wp6sKd1vHz@new.example.com/app');
  await shows('Renamed shop', 'new.example.com', 3);

  for (const name of ['secrets.env', 'secrets.env?raw', 'vite.config.js', '@vite/env'])
    sent.push(await (await fetch(`${server.url}/${name}`)).text());
  const everything = decoded((await Promise.all(sent)).join('\n')) + server.output();
  expect(everything).toMatch(/"VITE_SITE_NAME": "Example shop".*"VITE_SITE_NAME": "Renamed shop"/s);
  expect([...before, ...secrets()].filter((secret) => everything.includes(String(secret)))).toEqual([]);
});

test("a build for staging has staging's public value, and scan finds no secret in it", () => {
  example.succeed(['npm', 'run', 'build', '--', '--mode', 'staging']);
  expect(example.read('dist/index.html')).toContain('<title>Staging shop</title>');
  expect(fs.readdirSync(example.at('dist/assets')).join()).toContain('.js.map');
  dotsops('scan', 'dist');
});
