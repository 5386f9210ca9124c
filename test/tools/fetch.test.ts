import { expect, test } from 'vitest';
import { testEnv } from '../support/env.ts';
import { agentWith } from './agent.ts';
import { site, typed } from './web/site.ts';

const fetcher = (keys = {}, options = {}) => agentWith({ type: 'fetch', allow_private_ips: true, ...keys }, options);
const PAGE = `<!doctype html><title>Guide</title><style>p{}</style><script>hidden()</script><h1>Caf&eacute;</h1>
<p>See <a href="../next">the <b>next</b></a> snake_case.<img src="data:image/png;base64,AA" alt=""></p>
<pre><code class="language-js">a &lt; b\n  c</code></pre><table><tr><th>k<th>v<tr><td>a|b<td></table>`;

test('a page comes as Markdown, text or HTML, with no approval', async () => {
  const { url } = await site({ '/a/b': typed('text/html', PAGE) });
  const { output } = await fetcher({}, { yolo: false });
  const get = (format) => output('fetch', { urls: [`${url}/a/b`], format });
  expect((await get()).split('\n\n').slice(1)).toEqual([
    'Guide',
    '# Café',
    `See [the **next**](${url}/next) snake_case.`,
    '```js\na < b\n  c\n```',
    '| k | v |\n| --- | --- |\n| a\\|b |  |',
  ]);
  expect(await get('text')).toContain('\n\nCafé\n\nSee the next snake_case.\n\na < b');
  expect(await get('html')).toContain(PAGE);
});

test('charsets are honoured, binary data is refused, and one failure loses no other page', async () => {
  const pages = {
    '/header': typed('text/plain; charset=shift_jis', Buffer.from([0x93, 0xfa, 0x96, 0x7b])),
    '/meta': typed('text/html', Buffer.from('<meta charset="windows-1251"><p>\xc4\xe0', 'latin1')),
    '/latin': typed('text/plain; charset=iso-8859-1', Buffer.from('\x80 \xe9', 'latin1')),
    '/pdf': typed('application/pdf', '%PDF'),
    '/blob': typed('text/plain', Buffer.from([1, 0, 0, 0, 200, 3, 0])),
  };
  const { url } = await site(pages);
  const urls = [...Object.keys(pages), '/gone'].map((path) => url + path);
  const result = await (await fetcher()).use('fetch', { urls: [...urls, 'file:///nothing'] });
  expect(result.output).toMatch(/日本.*Да.*€ é.*binary data.*binary data.*HTTP 404.*not an http or https URL/s);
  expect(result.error).toBeFalsy();
});

test('robots.txt is read once and holds for redirects too', async () => {
  const { url, paths } = await site({
    '/robots.txt': 'User-agent: *\nDisallow: /\n\nUser-agent: team\nDisallow: /secret',
    '/hop': [302, { location: '/secret' }],
    '*': 'open',
  });
  const { output } = await fetcher();
  expect(await output('fetch', { urls: [`${url}/hop`] })).toContain('does not allow fetching /secret');
  expect(await output('fetch', { urls: [`${url}/page`] })).toContain('open');
  expect(paths()).toEqual(['/robots.txt', '/hop', '/page']);
});

test('domain lists and the refusal of private addresses hold before any request, and on redirects', async () => {
  const other = await site({ '*': 'other' });
  const { url, seen } = await site({ '/hop': [302, { location: other.url.replace('127.0.0.1', 'localhost') }] });
  const get = async (keys) => (await fetcher(keys)).output('fetch', { urls: [`${url}/hop`] });
  expect(await get({ allow_private_ips: false })).toContain('private address');
  expect(await get({ blocked_domains: ['127.0.0.0/8'] })).toContain('is in blocked_domains');
  expect(await get({ allowed_domains: ['site.test'] })).toContain('is not in allowed_domains');
  expect(seen).toEqual([]);
  const { output } = await fetcher({ allowed_domains: ['127.0.0.1'] });
  expect(await output('fetch', { urls: [`${url}/hop`] })).toContain('localhost is not in allowed_domains');
  expect(other.seen).toEqual([]);
});

test('headers take variables, and the timeout ends a page that hangs', async () => {
  const { url, seen } = await site({ '/hang': () => {}, '/page': 'ok' });
  const headers = { Accept: `x/\${env.KIND}` };
  await (await fetcher({ headers }, { env: testEnv({ KIND: 'y' }) })).use('fetch', { urls: [`${url}/page`] });
  expect(seen.at(-1).headers).toMatchObject({ accept: 'x/y', 'user-agent': expect.stringMatching(/^team\/\d/) });
  const result = await (await fetcher({ timeout: '100ms' })).use('fetch', { urls: [`${url}/hang`] });
  expect(result).toMatchObject({ error: true, output: expect.stringContaining('within 100ms') });
});

test('a site that keeps failing is paused, and others are not', async () => {
  const [down, up] = [await site({ '/robots.txt': '', '*': [503, {}, ''] }), await site({ '*': 'fine' })];
  const { output } = await fetcher();
  await output('fetch', { urls: [1, 2, 3, 4, 5].map((page) => `${down.url}/${page}`) });
  expect(await output('fetch', { urls: [down.url, up.url] })).toMatch(/keeps failing.*fine/s);
});

test.each([
  [
    'merged cells keep the others in their columns',
    typed('text/html', '<table><tr><th colspan=2>a<th>b<tr><td rowspan=2>c<td>d<td>e<tr><td>f<td>g</table>'),
    '| a | | b |\n| --- | --- | --- |\n| c | d | e |\n| | f | g |',
  ],
  [
    'a power is not joined to its number',
    typed('text/html', '10<sup>3</sup> on the 1<sup>st</sup>'),
    '10^3 on the 1st',
  ],
  [
    'a page that only scripts fill says so',
    typed('text/html', '<div></div><script>go()</script>'),
    'until its scripts run',
  ],
  ['an error page says where it is cut', [404, {}, 'x'.repeat(3000)], 'limit of 2000 characters'],
])('%s', async (_, page, text) => {
  const { url } = await site({ '/a': page });
  expect(await (await fetcher()).output('fetch', { urls: [`${url}/a`] })).toContain(text);
});
