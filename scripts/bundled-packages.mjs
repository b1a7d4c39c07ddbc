// The libraries are dev dependencies, so `npm sbom` and licence scanners can't see that they are shipped.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';

/** Writes dist/sbom.cdx.json and dist/THIRD-PARTY-NOTICES.txt, given the esbuild metafile of every bundle. */
export function writeBundledPackages(metafiles) {
  const packages = packageFolders(metafiles).map(readPackage);
  const bom = cycloneDx(readManifest('.'), packages);
  writeFileSync('dist/sbom.cdx.json', `${JSON.stringify(bom, null, 2)}\n`);
  writeFileSync('dist/THIRD-PARTY-NOTICES.txt', notices(packages));
}

function packageFolders(metafiles) {
  // A metafile's own `inputs` also holds the modules that were read and then tree-shaken away.
  const folders = metafiles
    .flatMap(({ outputs }) => Object.values(outputs))
    .flatMap(({ inputs }) => Object.entries(inputs))
    .filter(([, { bytesInOutput }]) => bytesInOutput > 0)
    .flatMap(([file]) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []);
  return [...new Set(folders)].sort();
}

function readManifest(folder) {
  return JSON.parse(readFileSync(path.join(folder, 'package.json'), 'utf8'));
}

function readPackage(folder) {
  const { name, version, license } = readManifest(folder);
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  if (!file) throw new Error(`${name} is bundled but has no licence file`);
  if (typeof license !== 'string') throw new Error(`${name} is bundled but its package.json names no licence`);
  return { name, version, license, licenceText: readFileSync(path.join(folder, file), 'utf8').trim() };
}

/** It has no timestamp or serial number, so that two builds give the same bytes. */
function cycloneDx(product, packages) {
  return {
    bomFormat: 'CycloneDX',
    specVersion: '1.6',
    version: 1,
    metadata: { component: component(product) },
    components: packages.map(component),
    dependencies: [{ ref: purl(product), dependsOn: packages.map(purl) }],
  };
}

function component({ name, version, license }) {
  return {
    type: 'library',
    'bom-ref': purl({ name, version }),
    name,
    version,
    // The schema takes only a single SPDX identifier as `id`, not `(MIT OR Apache-2.0)`.
    licenses: [license.includes(' ') ? { expression: license } : { license: { id: license } }],
    purl: purl({ name, version }),
  };
}

function purl({ name, version }) {
  return `pkg:npm/${name.replace('@', '%40')}@${encodeURIComponent(version)}`;
}

function notices(packages) {
  const sections = packages.map(({ name, version, licenceText }) => `${name} ${version}\n\n${licenceText}\n`);
  return ['dotsops bundles these packages.\n', ...sections].join(`\n${'-'.repeat(79)}\n\n`);
}
