/** Outputs with `"deploy": false`. They are kept in a folder in which no load looks, in files named like the app's. */
import fs from 'node:fs';
import path from 'node:path';
import type { Reach } from '../../edit/variables/reach';
import { DotsopsError, shown } from '../../errors';
import type { Context } from '../../load/settings';
import { originOf } from '../../platform/paths';
import { UNDEPLOYED } from '../../project/file-names';
import { fileLocation } from '../../sources/stores';
import { runAsync } from '../../task';
import { type Catalogue, findAll, openCatalogue } from '../catalogue';
import type { Generator } from '../manifest/generators';

export function undeployedTwin(file: string): string {
  return path.join(path.dirname(file), UNDEPLOYED, path.basename(file));
}

/** The twins of the project's files, in the same order. None is opened unless an output needs it. */
export async function openUndeployed(
  generators: Generator[],
  own: Catalogue,
  reach: Reach,
  context: Context,
): Promise<Catalogue> {
  const { settings, machine } = context;
  const paths = generators
    .flatMap(({ outputs }) => outputs)
    .flatMap((output) => ('to' in output && !output.deploy ? output.to : []));
  for (const to of paths) {
    const [deployed] = findAll(own, to);
    if (!deployed) continue;
    throw new DotsopsError('INVALID_VALUE', {
      problem: `${shown(to)} has "deploy": false, but is in ${deployed.source.label}, where the app gets it`,
      remedy: `Move it to ${undeployedTwin(deployed.source.label)} with dotsops edit, or remove it to have a new one made.`,
      path: deployed.source.path,
    });
  }
  const files = [reach.unmade, ...own.map(({ source }) => source.path)];
  const twins = files.flatMap((file) => (file ? undeployedTwin(file) : [])).filter(fs.existsSync);
  if (paths.length === 0 || twins.length === 0) return [];
  const locations = twins.map((twin) => fileLocation(originOf(twin, machine)));
  return runAsync(
    openCatalogue({ ...context, settings: { ...settings, locations, pathFrom: 'the option', local: false } }),
  );
}
