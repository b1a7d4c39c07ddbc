import { entriesOf, type Mapping, mapping } from '../tree/tree';

export const DEFAULT_SECTION = 'DEFAULT';

/** Keys before any section go to the top level, and sections of one name become one. */
export function withSectionsJoined(document: Mapping): Mapping {
  const joined = mapping();
  const sections = new Map([[DEFAULT_SECTION, joined]]);
  for (const entry of entriesOf(document)) {
    let section = sections.get(entry.key);
    if (!section) {
      section = mapping();
      sections.set(entry.key, section);
      joined.entries.push({ ...entry, value: section });
    }
    if (entry.value.kind === 'map') for (const key of entry.value.entries) section.entries.push(key);
  }
  return joined;
}
