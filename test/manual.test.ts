import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './support/sandbox';

const DOCS = fs.readdirSync(path.join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));
const TOP = fs.readdirSync(ROOT).filter((name) => name.endsWith('.md'));
const PAGES = [...TOP, 'examples/README.md', ...DOCS.map((name) => `docs/${name}`)];

const proseOf = (file: string) => fs.readFileSync(file, 'utf8').replace(/```.*?```/gs, '');

/** As GitHub makes them. */
const anchorsOf = (file: string) =>
  [...proseOf(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each(PAGES)('each link in %s leads to a file and heading that exist', (page) => {
  const file = path.join(ROOT, page);
  const links = [...proseOf(file).matchAll(/(?<!!)\[[^\]]+\]\((?!https:)([^)#]*)#?([^)]*)\)/g)];
  const broken = links.filter(([, name, anchor]) => {
    const target = name ? path.resolve(path.dirname(file), name) : file;
    return !fs.existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
