import { posix } from 'node:path';
import { unescape as unescapeUrl } from 'node:querystring';
import { parse } from 'yaml';
import { withoutCredentials } from '../../sources/reference.ts';
import { messageOf, TeamError } from '../../system/errors.ts';
import { isObject, type JsonObject, own, parseJson, pointerKey } from '../../system/json.ts';
import { oneLine } from '../../system/text.ts';

export const objectOf = (value: unknown): JsonObject => (isObject(value) ? value : {});
export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
export const stringOf = (value: unknown): string => (typeof value === 'string' ? value : '');

/** The content of a file, with the URL that its references are relative to. Or else why it cannot be read. */
export type Part = { content: unknown; base: URL } | { failure: string };

/** Why a `$ref` cannot be followed, and what is left out for it. */
export interface Gap {
  reason: string;
  losses: Set<string>;
}

const MAX_CHAIN = 100;

/**
 * An OpenAPI 3 or Swagger 2 document, which may be spread over files. It reads none itself: a reference to a file that
 * has not been added puts that file in `wanted`.
 */
export class Document {
  readonly root: JsonObject;
  /** The `$ref`s seen so far that cannot be followed, as they are written. */
  readonly gaps = new Map<string, Gap>();
  /** The URLs of the files that references lead to, and that have yet to be added. */
  readonly wanted = new Set<string>();
  readonly #location: URL;
  readonly #parts = new Map<string, Part>();
  /** For each `$ref` object outside the first file, the URL of its file. */
  readonly #bases = new WeakMap<object, URL>();
  readonly #addresses = new WeakMap<object, Address | undefined>();
  #loss = 'a part of the document';

  constructor(root: unknown, location = new URL('file:///openapi')) {
    if (!isObject(root) || !(root.openapi ?? root.swagger) || !isObject(root.paths))
      throw new TeamError('It is not an OpenAPI document with "paths". Give the address of the JSON or YAML itself.');
    this.root = root;
    this.#location = location;
    this.#parts.set(addressOf('', location)?.file ?? '', { content: root, base: location });
  }

  add(url: string, part: Part): void {
    this.#parts.set(url, part);
    this.wanted.delete(url);
    if ('failure' in part) return;
    // A set visits what is added to it meanwhile, and visits a YAML alias only once.
    const nodes = new Set([part.content]);
    for (const node of nodes) {
      if (typeof node !== 'object' || node === null) continue;
      if (isReference(node)) this.#bases.set(node, part.base);
      for (const child of Object.values(node)) if (typeof child === 'object') nodes.add(child);
    }
  }

  /** Runs `read`, and names `loss` as what is left out for any reference that it cannot follow. */
  reading<T>(loss: string, read: () => T): T {
    const outer = this.#loss;
    this.#loss = loss;
    try {
      return read();
    } finally {
      this.#loss = outer;
    }
  }

  /** What a `$ref` leads to, with the keys next to it; undefined if it leads nowhere. Other values stay as they are. */
  resolve(value: unknown, seen: unknown[] = []): unknown {
    if (!isReference(value)) return value;
    const { $ref: _, ...siblings } = value;
    const target = this.#target(value, seen);
    return isObject(target) ? { ...target, ...siblings } : target;
  }

  /** `resolve` for a place that takes an object. A schema may also be `true` or `false`. */
  object(value: unknown): JsonObject | undefined {
    const target = this.resolve(value);
    if (isObject(target)) return target;
    if (isReference(value) && target !== undefined && typeof target !== 'boolean')
      this.#gap(value, 'What it leads to is not an object.');
    return undefined;
  }

  /** As `object`, but if the reference leads nowhere, the keys next to it remain. */
  follow(value: unknown): JsonObject {
    if (!isReference(value)) return objectOf(value);
    const { $ref: _, ...siblings } = value;
    return this.object(value) ?? siblings;
  }

  /** The same for all references to one place, in whichever file they are written. */
  identityOf(value: unknown): unknown {
    const address = isReference(value) && this.#addressOf(value);
    return address ? `${address.file}#${address.pointer}` : value;
  }

  #addressOf(reference: Reference): Address | undefined {
    if (!this.#addresses.has(reference))
      this.#addresses.set(reference, addressOf(reference.$ref, this.#bases.get(reference) ?? this.#location));
    return this.#addresses.get(reference);
  }

  #target(reference: Reference, seen: unknown[]): unknown {
    if (reference.$ref === null) return this.#gap(reference, 'In YAML, a value that starts with "#" needs quotes.');
    const address = this.#addressOf(reference);
    if (!address) return this.#gap(reference, 'It is not a valid address.');
    if (seen.includes(reference)) return this.#gap(reference, 'It leads back to itself.');
    if (seen.length > MAX_CHAIN)
      return this.#gap(reference, `It is past the limit of ${MAX_CHAIN} references in a row.`);
    const part = this.#parts.get(address.file);
    if (!part) return void this.wanted.add(address.file);
    if ('failure' in part) return this.#gap(reference, part.failure);
    const [anchor, ...keys] = address.pointer.split('/');
    if (anchor) return this.#gap(reference, 'Only a pointer that starts with "#/" is followed.');
    const chain = [...seen, reference];
    let node = part.content;
    for (const escaped of keys) {
      const key = pointerKey(escaped);
      // A pointer may pass through a reference, as when all of `components` is in another file.
      if (isReference(node) && !Object.hasOwn(node, key)) {
        node = this.resolve(node, chain);
        if (node === undefined) return undefined;
      }
      node = own((node ?? {}) as JsonObject, key);
    }
    return node == null ? this.#gap(reference, 'There is nothing at that place.') : this.resolve(node, chain);
  }

  #gap(reference: Reference, reason: string): undefined {
    const base = this.#bases.get(reference);
    const written = withoutCredentials(reference.$ref ?? 'an empty "$ref"');
    const name = base ? `${written} in ${unescapeUrl(posix.basename(base.pathname))}` : written;
    const gap = this.gaps.get(name) ?? { reason, losses: new Set() };
    gap.losses.add(this.#loss);
    this.gaps.set(name, gap);
  }
}

type Reference = JsonObject & { $ref: string | null };

interface Address {
  file: string;
  pointer: string;
}

function isReference(value: unknown): value is Reference {
  return isObject(value) && (typeof value.$ref === 'string' || value.$ref === null);
}

function addressOf(ref: string | null, base: URL): Address | undefined {
  if (ref === null) return undefined;
  const [path = '', ...fragment] = ref.split('#');
  if (!URL.canParse(path, base.href)) return undefined;
  return { file: new URL(path, base).href, pointer: unescapeUrl(fragment.join('#')) };
}

export function parseContent(text: string): unknown {
  return parseJson(text) ?? parseYaml(text);
}

function parseYaml(text: string): unknown {
  try {
    return parse(text, { merge: true, uniqueKeys: false, logLevel: 'error', maxAliasCount: 10_000 });
  } catch (error) {
    throw new TeamError(`It is neither JSON nor YAML: ${oneLine(messageOf(error), 160)}`);
  }
}
