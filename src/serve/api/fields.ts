import { parseExact, stringifyExact } from '../../system/exact-json.ts';
import { isObject, type JsonObject, parseJson, valueAt } from '../../system/json.ts';
import { oneLine } from '../../system/text.ts';
import { ApiError, invalid } from './errors.ts';

/** A JSON object in a request, with its path, so that each error can name the field. Null counts as absent. */
export class Fields {
  readonly value: JsonObject;
  readonly path: string;
  /** Gives the same object with a bigint for each integer beyond 2^53. In `value` those are rounded. */
  readonly #exact: () => unknown;

  static parse(body: string): Fields {
    let exact: unknown;
    return new Fields(parseJson(body), '', () => {
      exact ??= parseExact(body);
      return exact;
    });
  }

  constructor(value: unknown, path = '', exact = () => value) {
    if (!isObject(value)) {
      if (path) throw invalid(path, 'must be a JSON object.');
      throw new ApiError(400, 'The body must be a JSON object.', 'invalid_value');
    }
    this.value = value;
    this.path = path;
    this.#exact = exact;
  }

  /** The object as JSON, with every digit of its integers. */
  json(): string {
    const rounded = JSON.stringify(this.value);
    return /\d{16}|\de\+/.test(rounded) ? stringifyExact(this.#exact() ?? this.value) : rounded;
  }

  get(key: string): unknown {
    return this.value[key] ?? undefined;
  }

  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  text(key: string, fallback?: string): string {
    const value = this.get(key) ?? fallback;
    if (typeof value !== 'string') throw this.invalid(key, value === undefined ? 'is required.' : 'must be a string.');
    return value;
  }

  flag(key: string, fallback = false): boolean {
    const value = this.get(key) ?? fallback;
    if (typeof value !== 'boolean') throw this.invalid(key, 'must be true or false.');
    return value;
  }

  /** Empty when absent. */
  object(key: string): Fields {
    return new Fields(this.get(key) ?? {}, this.#pathOf(key), () => valueAt(this.#exact(), [key]));
  }

  /** Empty when absent. */
  list(key: string): Fields[] {
    const value = this.get(key) ?? [];
    if (!Array.isArray(value)) throw this.invalid(key, 'must be an array.');
    return value.map(
      (item, index) =>
        new Fields(item, `${this.#pathOf(key)}[${index}]`, () => valueAt(this.#exact(), [key, String(index)])),
    );
  }

  /** A list of content parts. A plain string counts as one text part. */
  parts(key: string): Fields[] {
    const text = this.get(key);
    return typeof text === 'string' ? [new Fields({ type: 'text', text }, this.#pathOf(key))] : this.list(key);
  }

  invalid(key: string, problem: string): ApiError {
    return invalid(this.#pathOf(key), problem);
  }

  unsupported(key: string, instead: string): ApiError {
    return this.invalid(
      key,
      `is ${oneLine(JSON.stringify(this.get(key) ?? null))}, which is not supported. ${instead}`,
    );
  }

  #pathOf(key: string): string {
    return this.path ? `${this.path}.${key}` : key;
  }
}
