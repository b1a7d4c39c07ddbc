import { withBoundedPaths } from '../tree/path-sizes';
import type { Mapping } from '../tree/tree';
import { parseFullYaml } from './yaml-full.lazy';
import { parsePlainYaml } from './yaml-plain';

/** One mapping for each document. The yaml package is loaded only for text that the short reader declines. */
export function parseYaml(source: string): Mapping[] {
  const text = source.replaceAll('\r\n', '\n');
  return withBoundedPaths(parsePlainYaml(text) ?? parseFullYaml(text));
}
