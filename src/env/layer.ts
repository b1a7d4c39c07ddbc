import type { Origin } from '../errors';
import type { Context } from '../host/host';
import type { Secrets, Source } from '../sources/source';
import type { Mapping } from '../tree/tree';
import { documentsOf } from './documents';
import { mergeDocuments, settle } from './merge';
import { type Layer, nameValues } from './names';
import { branchAt } from './select.lazy';

/** A source's documents, each with one value for each path. */
export function settledDocuments(secrets: Secrets, origin: Origin, context: Context): Mapping[] {
  return documentsOf(secrets, origin, context).map((document) => settle(document, secrets.format === 'yaml'));
}

/** A source as one document, or its selected branch. Undefined if it lacks that branch. */
export function selectedDocument(secrets: Secrets, origin: Origin, context: Context): Mapping | undefined {
  const document = mergeDocuments(settledDocuments(secrets, origin, context));
  const { select } = context.settings;
  return select ? branchAt(document, select, origin, context) : document;
}

/** Undefined if the source lacks the selected branch. */
export function layerOf(secrets: Secrets, source: Source, context: Context): Layer | undefined {
  const document = selectedDocument(secrets, source, context);
  return document && nameValues(document, source, context);
}
