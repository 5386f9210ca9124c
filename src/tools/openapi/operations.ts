import type { JsonObject } from '../../system/json.ts';
import { freeName } from '../names.ts';
import { type Document, listOf, objectOf, stringOf } from './document.ts';
import { plainSchema } from './schemas.ts';

const METHODS = ['get', 'head', 'options', 'post', 'put', 'patch', 'delete'];
/** The toolset's `headers` and the transport set these, never the model. */
const FIXED_HEADERS = /^(accept|authorization|host|connection|transfer-encoding|content-(type|length))$/i;
const SWAGGER_STYLES: Record<string, string> = { ssv: 'spaceDelimited', tsv: 'tabDelimited', pipes: 'pipeDelimited' };

/** One argument of a tool, and where it goes. A `field` is a property of the body. */
export interface Input {
  argument: string;
  name: string;
  in: 'path' | 'query' | 'header' | 'cookie' | 'field' | 'body';
  schema: JsonObject;
  required: boolean;
  /** `json`, or a style of OpenAPI. */
  style?: string;
  explode?: boolean;
}

export interface Operation {
  id: string;
  description: string;
  method: string;
  /** May be relative to the document. */
  server: string;
  path: string;
  inputs: Input[];
  body?: { type: string; required: boolean };
  /** The document requires a body, and the method cannot have one. */
  needsUnsentBody: boolean;
}

type UnnamedInput = Omit<Input, 'argument'>;

/** `configured` names the headers that the team file sets, in lower case. */
export function operationsOf(document: Document, configured: string[]): Operation[] {
  const paths = document.reading('its paths', () => document.follow(document.root.paths));
  return Object.entries(paths).flatMap(([path, written]) => {
    if (!path.startsWith('/')) return [];
    const item = document.reading(`the operations of ${path}`, () => document.follow(written));
    return METHODS.flatMap((method) => operationOf(method.toUpperCase(), path, item, document, configured) ?? []);
  });
}

function operationOf(
  method: string,
  path: string,
  item: JsonObject,
  document: Document,
  configured: string[],
): Operation | undefined {
  const label = `${method} ${path}`;
  const reading = <T>(part: string, read: () => T) => document.reading(`${part} of ${label}`, read);
  const operation = document.reading(`the operation ${label}`, () => document.object(item[method.toLowerCase()]));
  if (!operation) return undefined;
  // Without its own server, the operation would be sent to another one.
  const server = document.reading(`the operation ${label}`, () =>
    firstServer([operation, item, document.root], document),
  );
  if (!server) return undefined;
  const parameters = reading('a parameter', () => parametersOf(path, [item, operation], document));
  const takesBody = method !== 'GET' && method !== 'HEAD';
  const body = reading('the body', () => requestBodyOf(operation, parameters, document));
  const content = takesBody ? reading('a schema in the body', () => bodyOf(body, document)) : undefined;
  const inputs = [
    ...parameters.flatMap((one) => reading(`the schema of "${one.name}"`, () => inputOf(one, document))),
    ...(content?.inputs ?? []),
  ];
  const about = reading('the description', () =>
    [operation.summary, operation.description].map((text) => stringOf(document.resolve(text))),
  );
  return {
    id: stringOf(operation.operationId) || `${method.toLowerCase()}_${path}`.replace(/[\W_]+/g, '_').replace(/_$/, ''),
    description: [...new Set(about.filter(Boolean))].join('\n') || label,
    method,
    server: serverOf(server, document.root),
    path,
    inputs: withArgumentNames(inputs.filter((input) => isSettable(input, configured))),
    body: content,
    needsUnsentBody: !takesBody && body.required === true,
  };
}

/** A configured header replaces that of a request, so an argument for it would have no effect. */
function isSettable({ in: location, name }: UnnamedInput, configured: string[]): boolean {
  if (location === 'cookie') return !configured.includes('cookie');
  return location !== 'header' || !(FIXED_HEADERS.test(name) || configured.includes(name.toLowerCase()));
}

function withArgumentNames(inputs: UnnamedInput[]): Input[] {
  const taken = new Set<string>();
  return inputs.map((input) => ({
    ...input,
    argument: freeName(input.in === 'field' ? `body_${input.name}` : input.name, taken),
  }));
}

/** An operation's parameters override those of its path, which override the bare `{name}` in it. */
function parametersOf(path: string, levels: JsonObject[], document: Document): JsonObject[] {
  const implied = [...path.matchAll(/\{([^}]+)\}/g)].map(([, name]) => ({ name, in: 'path', type: 'string' }));
  const listed = levels.flatMap((level) => listOf(document.resolve(level.parameters)));
  const all = [...implied, ...listed].map((one) => document.follow(one));
  return [...new Map(all.map((one) => [`${one.in} ${one.name}`, one])).values()];
}

function inputOf(parameter: JsonObject, document: Document): UnnamedInput[] {
  const { in: location, description, collectionFormat } = parameter;
  if (location !== 'path' && location !== 'query' && location !== 'header' && location !== 'cookie') return [];
  const [media] = Object.values(document.follow(parameter.content));
  const schema = plainSchema(parameter.schema ?? document.follow(media).schema ?? parameter, document);
  const style = media ? 'json' : stringOf(parameter.style) || SWAGGER_STYLES[stringOf(collectionFormat)];
  const explodes = (location === 'query' && !style) || style === 'form';
  return [
    {
      name: stringOf(parameter.name),
      in: location,
      schema: { ...(stringOf(description) && { description }), ...schema },
      required: location === 'path' || parameter.required === true,
      style,
      explode: document.root.swagger ? collectionFormat === 'multi' : Boolean(parameter.explode ?? explodes),
    },
  ];
}

function requestBodyOf(operation: JsonObject, parameters: JsonObject[], document: Document): JsonObject {
  return document.root.swagger
    ? swaggerBody(parameters, listOf(operation.consumes ?? document.root.consumes))
    : document.follow(operation.requestBody);
}

function bodyOf(body: JsonObject, document: Document) {
  const content = document.follow(body.content);
  const types = Object.keys(content);
  const structured = [/json|^\*/, /urlencoded/, /form-data/].flatMap((kind) => types.filter((one) => kind.test(one)));
  const type = structured[0] ?? types[0];
  if (!type) return undefined;
  const schema = structured.length ? plainSchema(document.follow(content[type]).schema, document) : { type: 'string' };
  const needed = listOf(schema.required);
  const required = body.required === true;
  const fields = Object.entries(schema.anyOf ? {} : objectOf(schema.properties)).map(
    ([name, field]): UnnamedInput => ({
      name,
      in: 'field',
      schema: objectOf(field),
      required: required && needed.includes(name),
    }),
  );
  const whole: UnnamedInput = {
    name: 'body',
    in: 'body',
    schema: { description: `The body, as ${type}`, ...schema },
    required,
  };
  return { type: type.includes('*') ? 'application/json' : type, required, inputs: fields.length ? fields : [whole] };
}

/** Swagger 2 gives the body as parameters. */
function swaggerBody(parameters: JsonObject[], consumes: unknown[]): JsonObject {
  const body = parameters.find((one) => one.in === 'body');
  const types = consumes.length ? consumes : ['application/json'];
  if (body) return { required: body.required, content: Object.fromEntries(types.map((type) => [type, body])) };
  const fields = parameters.filter((one) => one.in === 'formData');
  if (fields.length === 0) return {};
  const schema = {
    properties: Object.fromEntries(fields.map((field) => [field.name, field])),
    required: fields.filter((field) => field.required).map((field) => field.name),
  };
  const type = consumes.includes('multipart/form-data') ? 'multipart/form-data' : 'application/x-www-form-urlencoded';
  return { required: true, content: { [type]: { schema } } };
}

/** The first server of the first level that has any. Empty if there is none, and undefined if it cannot be read. */
function firstServer(levels: JsonObject[], document: Document): JsonObject | undefined {
  for (const { servers = [] } of levels) {
    const list = document.resolve(servers);
    if (list === undefined) return undefined;
    if (listOf(list).length > 0) return document.object(listOf(list)[0]);
  }
  return {};
}

function serverOf({ url, variables }: JsonObject, { swagger, schemes, host, basePath }: JsonObject): string {
  if (swagger) {
    const scheme = ['https', 'http'].find((one) => listOf(schemes).includes(one));
    const path = stringOf(basePath) || '/';
    if (!host) return path;
    return scheme ? `${scheme}://${host}${path}` : `//${host}${path}`;
  }
  const substitute = (placeholder: string, name: string) =>
    String(objectOf(objectOf(variables)[name]).default ?? placeholder);
  return stringOf(url).replace(/\{([^}]+)\}/g, substitute) || '/';
}
