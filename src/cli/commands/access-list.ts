/** What `dotsops access list` prints: people against environments, and then the rules. */
import { headlineOf, shown } from '../../errors';
import { type Environment, environmentsAround, type Person, peopleOf } from '../../inspect/environments';
import { describeKey, keyId } from '../../keys/kinds';
import { type NamedKey, type NameOf, naming } from '../../keys/names';
import type { Context } from '../../load/settings';
import type { MasterKey } from '../../sops/metadata';
import { runAsync } from '../../task';
import { accessLines, checkEnvironment, findGoverned, type Selection, selectedFiles } from '../../team/access/governed';

export interface ListRequest extends Selection {
  only: MasterKey | undefined;
  json: boolean;
}

export interface Listing {
  lines: string[];
  /** Why some package's environments are not among them. */
  gaps: string[];
}

export async function accessListing(request: ListRequest, names: NamedKey[], context: Context): Promise<Listing> {
  const { only, environment } = request;
  const governed = findGoverned(context);
  await checkEnvironment(governed, request, context);
  const nameOf = naming(names);
  const ruleLines = accessLines(governed, request, only, nameOf);
  const all = await runAsync(environmentsAround(context, environment === undefined ? [] : [environment]));
  const failures = all.flatMap((one) => one.failures).filter(({ code }) => code !== 'FILE_NOT_FOUND');
  const gaps = [...new Set(failures.map(headlineOf))];
  const environments = all.filter(({ name, files }) => files.length > 0 && (environment ?? name) === name);
  const known = [...names.map(({ key }) => key), ...governed.files.flatMap(({ rule }) => rule?.groups.flat() ?? [])];
  const people = peopleOf(environments, known).filter(({ key }) => !only || keyId(key) === keyId(only));
  if (!request.json) {
    const hasTable = request.files.length === 0 && environments.length > 0 && people.length > 0;
    return { lines: [...(hasTable ? [...table(people, environments, nameOf), ''] : []), ...ruleLines], gaps };
  }
  const readersOf = (at: number): string[] =>
    people.filter(({ reads }) => reads[at] === 'yes').map(({ key }) => describeKey(key));
  const listing = {
    people: people.map(({ key, reads }) => ({
      name: nameOf(key) ?? null,
      recipient: describeKey(key),
      environments: environments.filter((_, at) => reads[at] === 'yes').map(({ name }) => name),
    })),
    environments: environments.map(({ name, files }, at) => ({
      name,
      files: files.map(({ label }) => label),
      readers: readersOf(at),
    })),
    files: (selectedFiles(governed, request) ?? governed.files).map(({ label, encrypted, rule }) => ({
      file: label,
      rule: rule ? rule.index + 1 : null,
      recipients: encrypted?.sops?.metadata.groups.flat().map(describeKey) ?? null,
    })),
  };
  return { lines: JSON.stringify(listing, undefined, 2).split('\n'), gaps };
}

function table(people: Person[], environments: Environment[], nameOf: NameOf): string[] {
  const heading = ['name', ...environments.map(({ name }) => shown(name)), 'recipient'];
  const rows = [
    heading,
    ...people.map(({ key, reads }) => [shown(nameOf(key) ?? '-'), ...reads, shown(describeKey(key))]),
  ];
  const widths = heading.map((_, column) => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}
