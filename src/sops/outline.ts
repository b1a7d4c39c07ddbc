/** What a SOPS file shows without a key. None of it is verified. */

import type { Comment, Mapping, Scalar, TreeNode } from '../tree/tree';
import { type Coverage, walk } from './coverage';
import type { SopsFile } from './file';
import { isCiphertext } from './value';

export interface Leaf {
  /** Keys and list indexes. A comment has its parent's. */
  path: (string | number)[];
  line: number;
  /** The index of its YAML document. */
  document: number;
  /** A scalar, a null, an empty container or a comment. */
  node: TreeNode | Comment;
}

export interface Outline {
  /** Each encrypted value has its `ciphertext`, and a stand-in for its value. */
  documents: Mapping[];
  /** What is in clear though the coverage says to encrypt it. */
  exposed: Set<TreeNode | Comment>;
}

export function outlineOf(file: SopsFile, coverage: Coverage = file.metadata.coverage): Outline {
  const exposed: Outline['exposed'] = new Set();
  const documents = walk(file.documents, coverage, {
    scalar(scalar, position): Scalar | Comment {
      const text = scalar.kind === 'str' ? scalar.value : undefined;
      if (!position.encrypted || text === '') return scalar;
      if (text === undefined || !isCiphertext(text)) {
        exposed.add(scalar);
        return scalar;
      }
      const ciphertext = text.slice(text.indexOf('ENC['), text.indexOf(']') + 1);
      if (position.inList && ciphertext.endsWith('type:comment]')) return { kind: 'comment', text, ciphertext };
      return { kind: 'str', value: 'encrypted', ciphertext };
    },
    comment(comment, position) {
      if (isCiphertext(comment.text)) return { ...comment, ciphertext: comment.text.trim() };
      if (position.encrypted) exposed.add(comment);
      return comment;
    },
  });
  return { documents, exposed };
}

/** Every leaf and comment, in the file's order. */
export function leavesOf(documents: Mapping[]): Leaf[] {
  const leaves: Leaf[] = [];
  const visit = (node: TreeNode | Comment, position: Omit<Leaf, 'node'>): void => {
    const children = node.kind === 'map' ? node.entries : node.kind === 'list' ? node.items : [];
    if (children.length === 0 && (position.path.length > 0 || node.kind === 'comment'))
      leaves.push({ ...position, node });
    let index = 0;
    for (const child of children) {
      if (child.kind === 'comment') visit(child, position);
      else if (child.kind !== 'entry') visit(child, { ...position, path: [...position.path, index++] });
      else visit(child.value, { ...position, path: [...position.path, child.key], line: child.line ?? position.line });
    }
  };
  for (const [document, root] of documents.entries()) visit(root, { path: [], line: 1, document });
  return leaves;
}

/** The paths of a file's encrypted values. */
export function secretPaths(documents: Mapping[]): string[] {
  const secrets = leavesOf(documents).filter(({ node }) => node.kind !== 'comment' && 'ciphertext' in node);
  return [...new Set(secrets.map(({ path }) => path.join('/')))];
}
