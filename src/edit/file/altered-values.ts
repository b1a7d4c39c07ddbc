/** A plaintext is gone once it is encrypted, so no value is encrypted if reading it as sops does would drop characters. */
import { savedText } from '../../bytes';
import { DotsopsError } from '../../errors';
import type { Format } from '../../formats/formats';
import { parseIni } from '../../formats/ini/sections';
import { parseJson } from '../../formats/json';
import { parseMarkedYaml, parseYaml } from '../../formats/yaml/read';
import { oneLineScalar } from '../../formats/yaml/scalars';
import { type Coverage, walk } from '../../sops/coverage';
import { leavesOf } from '../../sops/outline';
import { scalarText } from '../../tree/scalars';
import type { Comment, Mapping, Null, Scalar, Spellings, TreeNode } from '../../tree/tree';
import { changedInIni, iniPath, someNames } from './doubts';
import { hasMarkers, withAliasesMarked } from './markers';

interface Reading {
  documents: Mapping[];
  /** Each value that lost characters, with a text that tells it from another that could stand in its place. */
  altered: Map<TreeNode | Comment, string>;
}

const CURES = {
  yaml: 'Put each in quotes, which keeps it as text.',
  json: 'Put each in double quotes, which keeps it as text.',
  ini: 'Put each between backticks, as in `pa#ss`. For a comment, put a space before and after its "#" or ";".',
};

/** `shown` is the text that an editor started with. What still stands as it did there was not typed. */
export function refuseAlteredValues(bytes: Uint8Array, format: Format, coverage: Coverage, shown?: Uint8Array): void {
  if (format === 'binary' || format === 'dotenv') return;
  const alteredIn = (plaintext: Uint8Array): [path: string, typed: string][] => {
    const text = savedText(plaintext);
    const { documents, altered } = format === 'ini' ? readIni(text) : readNested(text, format, coverage);
    const encrypted = altered.size > 0 ? encryptedIn(documents, coverage) : undefined;
    return (encrypted ? leavesOf(documents) : []).flatMap(({ path, node }) => {
      const typed = encrypted?.has(node) ? altered.get(node) : undefined;
      return typed === undefined ? [] : [[format === 'ini' ? iniPath(path) : path.join('/'), typed]];
    });
  };
  const altered = alteredIn(bytes);
  const untouched = new Set(shown && altered.length > 0 ? alteredIn(shown).map(([, typed]) => typed) : []);
  const paths = altered.flatMap(([path, typed]) => (untouched.has(typed) ? [] : path));
  if (paths.length === 0) return;
  throw new DotsopsError('INVALID_VALUE', {
    problem: `read as sops reads it, ${someNames([...new Set(paths)])} would lose characters, so nothing was encrypted`,
    remedy: CURES[format],
  });
}

function encryptedIn(documents: Mapping[], coverage: Coverage): Set<TreeNode | Comment> {
  const nodes = new Set<TreeNode | Comment>();
  walk(documents, coverage, {
    comment: (comment) => comment,
    scalar(scalar, { encrypted }) {
      if (encrypted) nodes.add(scalar);
      return scalar;
    },
  });
  return nodes;
}

/** `012345` becomes 5349, and `1.10` 1.1. `True` and a date are spelt otherwise too, but with all that was typed. */
function losesCharacters(value: Scalar | Null, spelling: string): boolean {
  if (value.kind === 'null' || value.kind === 'str' || value.kind === 'bytes') return false;
  // This is how programs print a very large or small number, and how decrypt does.
  if (value.kind === 'float' && [String(value.value), oneLineScalar(value)].includes(spelling)) return false;
  return !scalarText(value).toLowerCase().includes(spelling.toLowerCase());
}

function readNested(text: string, format: 'yaml' | 'json', coverage: Coverage): Reading {
  const altered: Reading['altered'] = new Map();
  const spellings: Spellings = {
    unquoted(value, spelling) {
      if (losesCharacters(value, spelling)) altered.set(value, spelling);
      return value;
    },
    untagged: (node) => altered.set(node, '!'),
    vanished(anchor) {
      if (text.includes(`*${anchor}`)) return;
      throw new DotsopsError('INVALID_VALUE', {
        problem: 'read as sops reads it, a value that starts with "&" would be lost, so nothing was encrypted',
        remedy: CURES.yaml,
      });
    },
  };
  const parse = format === 'json' ? parseJson : hasMarkers(coverage) ? parseMarkedYaml : parseYaml;
  return { documents: withAliasesMarked(parse(text, spellings), coverage), altered };
}

/** A "#" or ";" that touches the value, a backslash at its end, or a backtick that is closed before its end. */
const SWALLOWED_IN_INI = /(?<=\S)[#;]|(?<=^\s*)[#;](?=\S)|\\$|(?<=^\s*)`(?=.*`[^`\s][^`]*$)/g;

function readIni(text: string): Reading {
  const documents = parseIni(text);
  const paths = new Set(changedInIni(text, parseIni, SWALLOWED_IN_INI));
  const cut = leavesOf(documents).filter(({ path }) => paths.has(iniPath(path)));
  return { documents, altered: new Map(cut.map(({ node, path }) => [node, iniPath(path)])) };
}
