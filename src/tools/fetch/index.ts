import robotsParser from 'robots-parser';
import { hostPattern } from '../../config/host-patterns.ts';
import type { ToolsetOptions } from '../../config/team.ts';
import { eachLimited, memoizeAsync } from '../../system/concurrency.ts';
import { messageOf, TeamError } from '../../system/errors.ts';
import { bareHost } from '../../system/http.ts';
import { LIMITS } from '../../system/limits.ts';
import { head } from '../../system/text.ts';
import { data, wording } from '../../system/wording.ts';
import { integer, parameters, text, texts } from '../parameters.ts';
import { type CallContext, defineTool, type OpenToolset, type ToolOutput } from '../tool.ts';
import { type Breaker, breaker } from '../web/breaker.ts';
import { type FetchOptions, guardedFetch, webUrl } from '../web/guarded-fetch.ts';
import { RejectedRequestError } from '../web/rejected-request.ts';
import { isServerFailure, readReply, statusOf } from '../web/reply.ts';
import { fetchOptions } from '../web/settings.ts';

const FORMATS = ['markdown', 'text', 'html'] as const;
type Format = (typeof FORMATS)[number];

const ACCEPT: Record<Format, string> = {
  markdown: 'text/markdown, text/html;q=0.9, */*;q=0.8',
  text: 'text/plain, text/html;q=0.9, */*;q=0.8',
  html: 'text/html, */*;q=0.8',
};

export const open: OpenToolset<'fetch'> = (spec, { env, signal: closing }) => {
  const checkHost = hostCheck(spec);
  const robots = new Robots(closing);
  const breakers = new Map<string, Breaker>();

  async function visit(address: string, format: Format, options: FetchOptions, call: CallContext) {
    const { signal } = call;
    const home = webUrl(address.trim());
    const check = async (url: URL) => {
      checkHost(url);
      await robots.check(url, { ...options, home, check: checkHost });
    };
    const guard = breakers.get(home.origin) ?? breaker();
    breakers.set(home.origin, guard);
    const fetch = guardedFetch({ ...options, check });
    return guard(signal, async () =>
      readPage(await fetch(home, { headers: { accept: ACCEPT[format] }, signal }), format, call),
    );
  }

  const onlyFrom = spec.allowed_domains?.length ? ` Only from: ${spec.allowed_domains.join(', ')}.` : '';
  const tool = defineTool({
    name: 'fetch',
    description: `Reads web pages and other text over HTTP.${onlyFrom}`,
    parameters: parameters({
      urls: { ...texts('http or https URLs'), minItems: 1, maxItems: LIMITS.fetchUrls },
      'format?': { ...text('What HTML becomes. Default: markdown'), enum: FORMATS },
      'timeout?': { ...integer('Seconds for each URL'), minimum: 1, maximum: 300 },
    }),
    effect: 'read',
    inspect: ({ urls }) => ({ summary: urls.join(' ') }),
    async run({ urls, format = 'markdown', timeout }, call) {
      const { signal } = call;
      const options = await fetchOptions({ ...spec, timeout: timeout ?? spec.timeout }, env, signal);
      const pages: ToolOutput[] = [];
      await eachLimited([...urls.entries()], 6, async ([index, url]) => {
        const { text, error } = await visit(url, format, options, call).catch((failure) => {
          signal.throwIfAborted();
          return { text: messageOf(failure), error: true };
        });
        pages[index] = { text: `${wording`URL: ${data(url)}`}\n${error ? `${wording`Failed:`} ` : ''}${text}`, error };
      });
      return { text: pages.map(({ text }) => text).join('\n\n'), error: pages.every(({ error }) => error) };
    },
  });
  return { tools: [tool] };
};

function hostCheck({ allowed_domains: allowed = [], blocked_domains: blocked = [] }: ToolsetOptions<'fetch'>) {
  return (url: URL): void => {
    const host = bareHost(url);
    const matches = (pattern: string) => hostPattern(pattern)?.(host);
    if (blocked.some(matches)) throw new RejectedRequestError(`${host} is in blocked_domains.`);
    if (allowed.length && !allowed.some(matches))
      throw new RejectedRequestError(`${host} is not in allowed_domains (${allowed.join(', ')}).`);
  };
}

async function readPage(response: Response, format: Format, { secrets }: CallContext): Promise<ToolOutput> {
  const reply = await readReply(response);
  const type = response.headers.get('content-type');
  const isHtml = type ? /html/i.test(type) : /^\s*<(!doctype html|html)/i.test(reply.text);
  let body = reply.text;
  if (isHtml && !reply.error && format !== 'html')
    body = (await import('./html.ts')).convert(body, format, response.url);
  if (!body.trim() && /<script/i.test(reply.text))
    body = wording`[The page has no text until its scripts run, and fetch does not run them.]`;
  const status = statusOf(response) + (response.redirected ? `, redirected to ${response.url}` : '');
  const text = `${status}\n\n${response.ok ? body : errorPage(secrets.mask(body))}`.trimEnd();
  if (isServerFailure(response)) throw new TeamError(text);
  return { text, error: reply.error || !response.ok };
}

const ERROR_PAGE_CHARS = 2000;

function errorPage(text: string): string {
  if (text.length <= ERROR_PAGE_CHARS) return text;
  return `${head(text, ERROR_PAGE_CHARS)}\n${wording`[An error page is cut at the limit of ${ERROR_PAGE_CHARS} characters.]`}`;
}

type Rules = ReturnType<typeof robotsParser>;

/** RFC 9309 lets a reader stop after 500 KiB. */
const READ_CHARS = 512 * 1024;

/** The robots.txt of each site, read once. */
class Robots {
  readonly #sites = new Map<string, Promise<Rules | undefined>>();
  readonly #closing: AbortSignal;

  constructor(closing: AbortSignal) {
    this.#closing = closing;
  }

  async check(url: URL, options: FetchOptions): Promise<void> {
    if (url.pathname === '/robots.txt') return;
    const rules = await memoizeAsync(this.#sites, url.origin, () => this.#read(`${url.origin}/robots.txt`, options));
    if (rules?.isDisallowed(url.origin + url.pathname + url.search, options.headers?.['user-agent'] ?? 'team'))
      throw new RejectedRequestError(`The robots.txt of ${url.host} does not allow fetching ${url.pathname}.`);
  }

  async #read(address: string, options: FetchOptions): Promise<Rules | undefined> {
    const response = await guardedFetch(options)(address, { signal: this.#closing }).catch((error) => {
      // A robots.txt that we may not request counts as missing. The page itself is checked by the same rules.
      if (!(error instanceof RejectedRequestError)) throw error;
    });
    if (response?.ok) return robotsParser(address, (await response.text()).slice(0, READ_CHARS));
    await response?.body?.cancel();
    if (response && response.status >= 500)
      throw new TeamError(`${address} gave ${statusOf(response)}, so what the site allows is not known.`);
    return undefined;
  }
}
