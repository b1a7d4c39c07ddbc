import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './support/sandbox';

const read = (...parts: string[]) => fs.readFileSync(path.join(ROOT, ...parts), 'utf8');

// esbuild heads each module with its path. In a worker's script, which is shipped as a string, the line starts at `\n`.
const MODULE_COMMENT = /(?:^|\\n) *\/\/ ((?:\.\.\/)*(?:node_modules\/(?:@[\w.-]+\/)?[\w.-]+\/)+)/gm;

/** Read from the shipped code, so that it doesn't share a mistake with the build's own account. */
function packagesInDist() {
  const folders = fs
    .readdirSync(path.join(ROOT, 'dist'), { recursive: true, encoding: 'utf8' })
    .filter((file) => /\.[cm]?js$/.test(file))
    .flatMap((file) => [...read('dist', file).matchAll(MODULE_COMMENT)].map(([, folder = '']) => folder));
  return [...new Set(folders)].map((folder) => {
    const { name, version, license } = JSON.parse(read(folder, 'package.json'));
    return { folder, name, version, license };
  });
}

const bundled = packagesInDist();
const names = bundled.map(({ name }) => name);

test('the CycloneDX list gives exactly the bundled packages, each with its version, purl and licence', () => {
  const bom = JSON.parse(read('dist/sbom.cdx.json'));
  const { name, version } = JSON.parse(read('package.json'));
  expect(bom).toMatchObject({ bomFormat: 'CycloneDX', metadata: { component: { name, version } } });
  expect(bom.components).toHaveLength(bundled.length);
  for (const { name, version, license } of bundled) {
    expect(bom.components).toContainEqual(
      expect.objectContaining({
        name,
        version,
        purl: `pkg:npm/${name.split('/').map(encodeURIComponent).join('/')}@${version}`,
        licenses: [expect.toBeOneOf([{ license: { id: license } }, { expression: license }])],
      }),
    );
  }
});

test('the CycloneDX list holds no time, serial number or address, which would differ between builds', () => {
  expect(read('dist/sbom.cdx.json')).not.toMatch(/timestamp|serialNumber|:\/\//);
});

test('the notices give the licence of each bundled package, and of no other', () => {
  const [, ...notices] = read('dist/THIRD-PARTY-NOTICES.txt').split(/^-{79}$/m);
  const expected = bundled.map(({ folder, name, version }) => {
    const file = fs.readdirSync(path.join(ROOT, folder)).find((entry) => /^licen[cs]e/i.test(entry)) ?? 'LICENSE';
    return `${name} ${version}\n\n${read(folder, file).trim()}`;
  });
  expect(notices.map((notice) => notice.trim()).sort()).toEqual(expected.sort());
});

test('only the package of which age-encryption needs an older version is bundled from two installed copies', () => {
  expect(names.filter((name, index) => names.indexOf(name) !== index)).toEqual(['@noble/post-quantum']);
});
