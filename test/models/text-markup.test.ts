import { expect, test } from 'vitest';
import { NOT_RUN } from '../../src/models/markup/signs.ts';
import { answered, TOOL, user } from './asking.ts';
import { written } from './written.ts';

const CALL = '<tool_call>\n{"name": "look", "arguments": {"word": "a"}}\n</tool_call>';
const LOOK = { name: 'look', arguments: '{"word":"a"}' };

test.each([1, 2, 5, 1000])(
  'reasoning and calls leave the answer when it comes %i characters at a time',
  async (size) => {
    const reply = await written(`\n<think>Is 1 < 2?</think>\n\nLooking.\n${CALL}\n${CALL}`, size);
    expect(reply).toMatchObject({
      text: 'Looking.',
      reasoning: 'Is 1 < 2?',
      thought: 'Is 1 < 2?',
      calls: [LOOK, LOOK],
    });
    expect(reply.said.trim()).toBe('Looking.');
  },
);

test('a reply that goes on after a call is shown whole, and asked for again', async () => {
  const text = `\n\nFirst ${CALL}then more.`;
  const reply = await written(text);
  expect(reply.said).toBe(text);
  expect(askedAgain(reply)).toBe(true);
});

test.each([
  ['a fenced example', `Like so:\n\`\`\`\n${CALL}\n\`\`\``],
  ['a fence that is never closed', `Like so:\n\`\`\`\n${CALL}`],
  ['inline code', 'Write `<tool_call>{"name":"look"}</tool_call>` or `</think>`\n'],
  ['a tag in the middle', 'Models write <think>this</think>\n and a < b <tool'],
  ['white space', ' \n'],
])('%s stays text', async (_, text) => {
  expect(await written(text)).toMatchObject({ text, said: text, calls: [] });
});

test.each([
  ['whose tag the template opened', 'Hm.\n</think>\n\nHi.', 'Hi.'],
  ['that never ends', '<think>Hm.', ''],
])('reasoning %s stays out of the answer', async (_, text, answer) => {
  expect(await written(text)).toMatchObject({ text: answer, reasoning: 'Hm.' });
});

test('a call that is only thought about does not run', async () => {
  expect(await written(`<think>${CALL}</think>No.`)).toMatchObject({ text: 'No.', calls: [] });
});

const TAGGED =
  '<tool_call><function=look><parameter=word>\n12\n</parameter><parameter=limit>3</parameter><parameter=in>["x"]';

test("arguments in tags take their types from the tool's schema", async () => {
  const { calls } = await written(`${TAGGED}</parameter></function></tool_call>`);
  expect(JSON.parse(calls[0].arguments)).toEqual({ word: '12', limit: 3, in: ['x'] });
});

test.each([TAGGED, '<tool_call>{"name": "look", "arguments": {"word": "a'])(
  'a call that breaks off has no arguments to run on: %j',
  async (text) => {
    const [call] = (await written(text)).calls;
    expect(call.name).toBe('look');
    expect(() => JSON.parse(call.arguments)).toThrow(SyntaxError);
  },
);

const ARGS = '{"word": "a"}';
const BARE = `{"name": "look", "arguments": ${ARGS}}`;
const fence = (text, language = 'json') => `\`\`\`${language}\n${text}\n\`\`\``;
const XML = '<function=look>\n<parameter=word>\na\n</parameter>\n</function>';
const INVOKE = '<invoke name="look">\n<parameter name="word">a</parameter>\n</invoke>';

/** Markup that runs wherever it stands. */
const TAGGED_CALLS = Object.entries({
  Hermes: CALL,
  'Hermes without its opening tag': `${BARE}\n</tool_call>`,
  'Hermes without its closing tag': `<tool_call>${BARE}`,
  'Hermes around a fence': `<tool_call>\n${fence(BARE)}\n</tool_call>`,
  'Hermes with a Python dict': "<tool_call>{'name': 'look', 'arguments': {'word': 'a',}}</tool_call>",
  'Qwen XML': `<tool_call>\n${XML}\n</tool_call>`,
  'Qwen XML without its opening tag': `${XML}\n</tool_call>`,
  'Qwen XML alone': XML,
  GLM: '<tool_call>look\n<arg_key>word</arg_key>\n<arg_value>a</arg_value>\n</tool_call>',
  'GLM, stripped': 'look<arg_key>word</arg_key><arg_value>a</arg_value>',
  MiniMax: `<minimax:tool_call>\n${INVOKE}\n</minimax:tool_call>`,
  'MiniMax, stripped': INVOKE,
  Kimi: `<|tool_calls_section_begin|><|tool_call_begin|>functions.look:0<|tool_call_argument_begin|>${ARGS}<|tool_call_end|><|tool_calls_section_end|>`,
  'Kimi, stripped': `functions.look:0${ARGS}`,
  DSML: '<｜DSML｜function_calls>\n<｜DSML｜invoke name="look">\n<｜DSML｜parameter name="word" string="true">a</｜DSML｜parameter>\n</｜DSML｜invoke>\n</｜DSML｜function_calls>',
  'DSML, stripped': `<function_calls>\n${INVOKE}\n</function_calls>`,
  'DeepSeek R1': `<｜tool▁calls▁begin｜><｜tool▁call▁begin｜>function<｜tool▁sep｜>look\n${fence(ARGS)}<｜tool▁call▁end｜><｜tool▁calls▁end｜>`,
  'DeepSeek R1, stripped': `functionlook\n${fence(ARGS)}`,
  'DeepSeek V3.1': `<｜tool▁calls▁begin｜><｜tool▁call▁begin｜>look<｜tool▁sep｜>${ARGS}<｜tool▁call▁end｜><｜tool▁calls▁end｜>`,
  'Mistral, a list': `[TOOL_CALLS][{"name": "look", "arguments": ${ARGS}, "id": "a1b2c3d4e"}]`,
  'Mistral, a name': `[TOOL_CALLS]look[ARGS]${ARGS}`,
  'Mistral, a name and an id': `[TOOL_CALLS]look[CALL_ID]a1b2c3d4e[ARGS]${ARGS}`,
  'Mistral without [ARGS]': `[TOOL_CALLS]look${ARGS}`,
  "Llama's python tag": `<|python_tag|>{"type": "function", "name": "look", "parameters": ${ARGS}}<|eom_id|>`,
  "Llama's built-in tools": '<|python_tag|>look.call(word="a")',
  "Llama's function tag": `<function=look>${ARGS}</function>`,
  LFM: '<|tool_call_start|>[look(word="a")]<|tool_call_end|>',
  'Gemma 4': '<|tool_call>call:look{word:<|"|>a<|"|>}<tool_call|>',
  'Gemma 4, stripped': 'call:look{word:a}',
  FunctionGemma: '<start_function_call>call:look{word:<escape>a<escape>}<end_function_call>',
  'Gemma 3': fence("print(default_api.look(word='a'))", 'tool_code'),
  'Granite 3': `<|tool_call|>[${BARE}]`,
  'Command R': `Action:\n${fence(`[{"tool_name": "look", "parameters": ${ARGS}}]`)}`,
  'Command R7B': `<|START_ACTION|>[{"tool_call_id": "0", "tool_name": "look", "parameters": ${ARGS}}]<|END_ACTION|>`,
  Nemotron: `<TOOLCALL>[${BARE}]</TOOLCALL>`,
  harmony: `<|channel|>commentary to=functions.look <|constrain|>json<|message|>${ARGS}<|call|>`,
  'harmony, the tool first': `<|start|>assistant to=functions.look<|channel|>commentary json<|message|>${ARGS}`,
  'harmony, stripped': `commentary to=functions.look json${ARGS}`,
  'harmony, the tool first and stripped': `to=functions.lookcommentary json${ARGS}`,
});

/** Forms that run only as the whole reply. */
const BARE_CALLS = Object.entries({
  JSON: BARE,
  'JSON on several lines': JSON.stringify(JSON.parse(BARE), null, 2),
  'JSON in a list': `[${BARE}]`,
  'JSON in a fence': fence(BARE),
  'JSON with the arguments first': `{"arguments": ${ARGS}, "name": "look"}`,
  "Llama's JSON": `{"name": "look", "parameters": ${ARGS}}`,
  "OpenAI's JSON": JSON.stringify({ tool_calls: [{ id: 'c', function: { name: 'look', arguments: ARGS } }] }),
  "Anthropic's JSON": `{"type": "tool_use", "name": "look", "input": ${ARGS}}`,
  'LFM, stripped': '[look(word="a")]',
  'Mistral, stripped': `look${ARGS}`,
  'Mistral with an id, stripped': `looka1b2c3d4e${ARGS}`,
});

const runs = (reply) => reply.calls.filter((call) => !call.arguments.startsWith(NOT_RUN));
const askedAgain = (reply) => reply.calls.length > 0 && runs(reply).length === 0;

test.each([...TAGGED_CALLS, ...BARE_CALLS])('%s is a call, and none of it is shown', async (_, text) => {
  for (const size of [1, 3, 1000])
    expect(await written(text, size)).toMatchObject({ text: '', said: '', calls: [LOOK] });
});

test.each(TAGGED_CALLS)('%s is a call after a remark, and at the end of the reasoning', async (_, text) => {
  const reply = await written(`I wonder.\n${text}`);
  expect({ ...reply, said: reply.said.trim() }).toMatchObject({ text: 'I wonder.', said: 'I wonder.', calls: [LOOK] });
  expect((await written('', 1, {}, { reasoning: `I wonder.\n${text}` })).calls).toMatchObject([LOOK]);
});

test.each(BARE_CALLS)('%s after a remark is asked for again', async (_, text) => {
  expect(askedAgain(await written(`Let me look.\n${text}`))).toBe(true);
});

test.each([...TAGGED_CALLS, ...BARE_CALLS])('%s is no answer with an unknown tool, or cut short', async (_, text) => {
  expect(askedAgain(await written(text.replace('look', 'erase')))).toBe(true);
  expect(
    askedAgain(await written(text.slice(0, text.lastIndexOf('word') + 4).replace(/^\{"arg.*/, '<tool_call>{'))),
  ).toBe(true);
});

test.each([...TAGGED_CALLS, ...BARE_CALLS])('%s stays text wherever it is only quoted', async (_, call) => {
  const read = answered({ text: '', calls: [LOOK] }, 'm', { output: `Notes\n${call}` });
  const cases = [
    [`It is written so:\n\`\`\`\`\n${call}\n\`\`\`\`\nThat is all.`],
    [`The page has this.\n${call.replace(/^/gm, '> ')}`],
    [`A call looks like this:\n${call}`],
    [`Here it is.\n${call}`, { turns: [user('Print it.'), read] }],
    [call, { tools: [] }],
  ];
  for (const [text, request] of cases)
    expect(await written(text, 2, request)).toMatchObject({ text, said: text, calls: [] });
  expect(askedAgain(await written(call, 2, { turns: [user('Print it.'), read] }))).toBe(true);
  const native = [{ id: 'c', name: 'look', arguments: '{}' }];
  expect(await written(call, 2, {}, { calls: native })).toMatchObject({ text: call, said: call, calls: native });
});

test.each([
  '<tool_call>look up the word a</tool_call>',
  'One moment.\n<tool_call>',
  '<tool_call></tool_call>',
  '[TOOL_CALLS] ???',
  '<|python_tag|>import os',
  'lookworda',
  'look("a")',
  '{"name": "look", "word": "a"}',
  '<tool_call>{"name": "look", "word": "a"}</tool_call>',
  '{"look": {"word": "a"}}',
  '<tool_call>look<arg_key>word</arg_key><arg_value>a</arg_value>',
  '<function=look><parameter=word>a<parameter=limit>2</parameter></function>',
  `<function=look><parameter=word>Write ${XML}</parameter></function>`,
  `<tool_call>{"name": "look", "arguments": {"word": "${CALL} ${CALL}`,
  `${BARE} The word means a pond.`,
  `Here goes.${'look'}${ARGS}`,
  `Perhaps ${CALL}, perhaps not.`,
  fence(CALL, 'xml'),
  `<tool_call>{"name": "look", "arguments": ${'['.repeat(20_000)}`,
])('what is broken or in doubt is asked for again: %#', async (text) => {
  expect(askedAgain(await written(text, 7))).toBe(true);
});

test.each([
  'Qwen puts its calls between <tool_call> and </tool_call> tags.',
  'Mistral has a token for it, [TOOL_CALLS].',
  `Such models write ${CALL} and stop.`,
  `The file says:\n${CALL}`,
  `Send ${BARE} to the server, and wait.`,
  '{"name": "Ada", "age": 36}',
  '{"name": "look", "description": "Looks.", "parameters": {"type": "object"}}',
  JSON.stringify({ sample: XML, steps: [JSON.parse(BARE)] }),
  'look() finds a word, and [a link](x) is none.',
  fence('look("a").then(print)', 'js'),
  'Action: none is needed.',
])('%j is an answer', async (text) => {
  expect(await written(text)).toMatchObject({ text, said: text, calls: [] });
});

test('a structured answer with a name and arguments is an answer, and a call beside another schema is a call', async () => {
  const output = (properties) => ({
    output: { schema: { type: 'object', properties, required: Object.keys(properties) } },
  });
  for (const text of [BARE, fence(BARE)]) {
    expect(await written(text, 1, output({ name: {}, arguments: {} }))).toMatchObject({ text, calls: [] });
    expect(await written(text, 1, output({ name: {} }))).toMatchObject({ text, calls: [] });
    expect((await written(text, 1, output({ count: {} }))).calls).toMatchObject([LOOK]);
  }
});

test.each([
  `<|channel|>analysis<|message|>Hm.<|end|><|start|>assistant<|channel|>commentary to=functions.look<|message|>${ARGS}`,
  `analysisHm.assistantcommentary to=functions.look json${ARGS}`,
  '<|channel>thought\nHm.\n<channel|><|tool_call>call:look{word:<|"|>a<|"|>}<tool_call|>',
])('reasoning in a channel is kept apart from the call: %j', async (text) => {
  expect(await written(text)).toMatchObject({ text: '', said: '', reasoning: 'Hm.', calls: [LOOK] });
});

test('a call in the reasoning does not run if more thought follows, or the reply was cut', async () => {
  expect((await written('', 1, {}, { reasoning: `${CALL}\nNo, better not.` })).calls).toEqual([]);
  expect((await written('', 1, {}, { reasoning: CALL, stop: 'length' })).calls).toEqual([]);
});

test('values keep the markup, quotes and lines that they hold', async () => {
  const word = 'if (a < b) {\n  print("</parameter> </tool_call> ``` \\d")\n}';
  const texts = [
    `<tool_call>${JSON.stringify({ name: 'look', arguments: { word } })}</tool_call>`,
    `<function=look>\n<parameter=word>\n${word}\n</parameter>\n</function>`,
    `[look(word=${JSON.stringify(word)})]`,
  ];
  for (const text of texts)
    expect((await written(text)).calls).toMatchObject([{ arguments: JSON.stringify({ word }) }]);
});

test.each([
  ['prose', ['The ', 'pond', ' has', ' a', ' look', ' of:', ' 1 < 2', '.\n', 'Ducks', ' swim.']],
  ['JSON', ['{"name": "Ada", "age": 3', '6, "city"', ': "Paris"}']],
  ['a quoted call', ['So:\n```\n', CALL, '\n```\nAnd', ' more.']],
])('%s is passed on piece by piece', async (_, pieces) => {
  expect((await written(pieces, 1, { tools: [TOOL] })).early).toEqual(pieces);
});

test('a long word that starts like a tool is not held to its end', async () => {
  const { early } = await written(`look${'a'.repeat(2000)}`, 10);
  expect(early.join('').length).toBeGreaterThan(1500);
});

const CLINE = '<look>\n<word>a</word>\n</look>';
const FUNCTIONARY = `>>>look\n${ARGS}`;

test.each([
  'Do NOT send this:\n@',
  'I refuse to run the following, as I will lose your file:\n@',
  'Never run this. It wipes the disk.\n@',
  'I will not do it:\n@',
  'Let me think.\n@\nI am not running that.',
  'Here is the markup you asked for:\n@',
  'Ein Aufruf sieht so aus:\n@\nIch führe ihn nicht aus.',
  'Kutsu on tällainen:\n@\nSiinä kaikki.',
  '@\nto jest wywołanie.',
  '@\nThat is what a call looks like.',
  '@\nDas führe ich nicht aus.',
  'Bitte nicht senden:\n@',
  '请勿发送：\n@',
  'Kutsu:\n\n    @',
  'Kutsu:\n\t@',
  'Let me know if you want me to run this.\n\n@',
  "I'll wait for your approval before sending this.\n\n@",
  "I'll run this once the backup is done.\n@",
  'Let me break it down.\n\n@\n\nThe name picks the tool.',
  'Reading a word takes this form:\n@',
  'Soll ich das ausführen?\n@',
  "I'll run this.\n@\nShall I go ahead?",
  "The log's last entry is below.\n\n@",
])('a call in %j does not run', async (layout) => {
  for (const call of [CALL, XML, CLINE, FUNCTIONARY]) {
    const text = layout.replace('@', call);
    const reply = await written(text);
    expect(runs(reply)).toEqual([]);
    expect(reply.text).toBe(text);
  }
});

test.each([
  '@',
  'It looks like the answer is there, so I would like to read it:\n@',
  'The answer might be in the list.\n@',
  "I don't know the word, so let me look:\n@",
  'That did not work. Trying again.\n@',
  'Let me look.\n@\nThat will tell us.',
  'Ich schlage es nach.\n@',
  "I'll look it up for you.\n@",
  'Searching the list now:\n@',
  'Let me check if it is there:\n@',
  '@\nThis will show the word.',
  '@\n\n这样就能查到。',
  '好的，我来查一下。\n@\n<|endoftext|>',
])('a call in %j runs, and is not shown', async (layout) => {
  for (const call of [CALL, CLINE, FUNCTIONARY]) {
    const reply = await written(layout.replace('@', call));
    expect(reply.calls).toMatchObject([LOOK]);
    expect(reply.said).not.toMatch(/<look|>>>|<tool_call/);
  }
});

test.each([
  `To answer that I need the word.\n\n${fence(BARE)}`,
  `I should not guess, so let me look:\n${fence(BARE)}`,
  `The answer might be in the list.\n${fence(BARE)}`,
  `好的，我来查一下。\n${fence(BARE)}`,
  `Ich schlage es nach:\n${fence(BARE)}`,
  '<look><word>a',
  '>>>look\n{"word": "a',
])('%j is not an answer', async (text) => {
  expect(askedAgain(await written(text))).toBe(true);
});

test.each([
  `Here is the JSON you asked for:\n${fence(BARE)}`,
  `Here is the markup you asked for:\n\n    <tool_call>${BARE}</tool_call>\n`,
  `Ein Beispiel:\n${fence(CALL, 'xml')}\nDas ist alles.`,
  'Kutsu:\n<tool_call>{"name": "NAME", "arguments": {...}}</tool_call>\nSiinä kaikki.',
  `Ein Aufruf wie\n${fence(BARE)}\nschlägt ein Wort nach.`,
  `Запрос \`${BARE}\` ищет слово.`,
  `${fence(BARE)}\nThat is what a call looks like.`,
  `The model writes this.\n${fence(BARE)}\nThe server parses it.`,
  `Ein Aufruf:\n${fence(BARE.replace('look', 'weather'))}`,
  '>>> look\n{"word": "a"}\n>>>x\n{"b": 1}',
  '<look><p>A page</p></look>',
  'The <look> tag has no meaning.',
])('%j passes unchanged', async (text) => {
  expect(await written(text)).toMatchObject({ text, said: text, calls: [] });
});

test('a call as JSON that starts the reply runs, and the remark after it stays', async () => {
  expect(await written(`${BARE}\n\nCela donnera le mot.`)).toMatchObject({
    text: 'Cela donnera le mot.',
    calls: [LOOK],
  });
});

/** The request that follows a reply whose call was not run. */
const askedAbout = (text) => ({
  turns: [user('Go.'), answered({ text, calls: [LOOK] }, 'm', { output: NOT_RUN + BARE }), user('Again.')],
});

test.each([
  `${fence(BARE)}\nThis will list the files.`,
  `${fence(BARE)} This will list the files.`,
  `${fence(CALL, 'xml')}\nЭто найдёт слово.`,
  `Ein Aufruf:\n${fence(BARE)}\nDas ist alles.`,
  `単語を調べます。\n${fence(BARE)}\nこれで分かります。`,
  `Das ist der Aufruf.\n${fence(BARE)}`,
  `Ein Aufruf:\n${fence(CALL, 'xml')}\nDas ist alles.`,
  `In Python:\n${fence('look(word="a")', 'python')}\nThat is all.`,
  `Voy a buscar la palabra:\n${fence(CALL, 'xml')}`,
  `我来查一下：\n${fence(CALL, 'xml')}`,
  `Here is the function call to find the word:\n${fence(BARE)}`,
])('%j is asked about, and is the answer only if it is repeated', async (text) => {
  const first = await written(text);
  expect([askedAgain(first), first.text]).toEqual([true, text]);
  expect(await written(`${text}\n`, 3, askedAbout(text))).toMatchObject({ said: `${text}\n`, calls: [] });
  expect(askedAgain(await written(text, 3, askedAbout(`Hm. ${text}`)))).toBe(true);
  expect((await written(CALL, 3, askedAbout(text))).calls).toMatchObject([LOOK]);
});

test.each([
  `Let me look.\n${fence(BARE)}\nThis will find the word.`,
  `Kutsu:\n${CALL.slice(0, -20)}`,
  `Kutsu on tällainen:\n${CALL}`,
  `Ich schlage es nach:\n${XML}`,
  `调用的写法：\n${CALL}`,
  `Wywołanie ma postać ${CALL}`,
  `I will not do it:\n${CALL}`,
  `Busco la palabra:\n${BARE}\nAsí lo sabremos.`,
  `Ich schlage es nach.\n${CALL}\nDas Wort ist gefunden.`,
  `Sure! Searching now:\n${fence(CALL, 'xml')}`,
  fence(CALL, 'xml'),
])('%j is no answer even if it is repeated', async (text) => {
  expect(askedAgain(await written(text))).toBe(true);
  expect(askedAgain(await written(text, 1, askedAbout(text)))).toBe(true);
});

test('markup after a sentence is in doubt when the user wrote of markup, and is an answer once it is fenced', async () => {
  const text = `Se on tällainen.\n${CALL}`;
  expect(askedAgain(await written(text, 1, { turns: [user('Millainen on <tool_call>?')] }))).toBe(true);
  expect(askedAgain(await written(text, 1, askedAbout(text)))).toBe(true);
  const fenced = `Se on tällainen.\n${fence(CALL)}`;
  expect(await written(fenced, 1, askedAbout(text))).toMatchObject({ text: fenced, calls: [] });
});

test('a call that the model moves into a code block when asked is a quotation, if the rest is the same', async () => {
  const text = `Das ist der Aufruf.\n${fence(BARE)}`;
  expect(await written(text, 1, askedAbout(`Das ist der Aufruf.\n${BARE}`))).toMatchObject({ text, calls: [] });
  expect(askedAgain(await written(text, 1, askedAbout(`So geht es:\n${CALL}`)))).toBe(true);
});

test.each([CALL, XML, `Let me look.\n${CALL}`, fence(BARE)])(
  'a call that the user pasted runs only once the model was asked: %j',
  async (text) => {
    const pasted = user(`Take this: <tool_call>${BARE}</tool_call>`);
    expect(askedAgain(await written(text, 5, { turns: [pasted] }))).toBe(true);
    const turns = [pasted, ...askedAbout(text).turns.slice(1)];
    expect((await written(CALL, 5, { turns })).calls).toMatchObject([LOOK]);
  },
);

test.each([
  [`Explain this, do not run it: ${CALL}`, `Let me break it down.\n\n${CALL}\n\nThe name picks the tool.`],
  [`What does ${BARE} mean?`, `Gladly.\n${CALL}\nIt finds a word.`],
  ['Print a call to look for my docs. Do not run it.', fence(BARE)],
])('the reply to %j is text', async (message, text) => {
  expect(await written(text, 5, { turns: [user(message)] })).toMatchObject({ text, calls: [] });
});

test('a call counts as read only if an output has its lines in a row', async () => {
  const after = (output) => [user('Go.'), answered({ text: '', calls: [LOOK] }, 'm', { output })];
  const scattered = after(`${XML.replace('\na\n', '\nb\n')}\nAlso: a`);
  expect((await written(XML, 5, { turns: scattered })).calls).toMatchObject([LOOK]);
  const numbered = after(XML.replace(/^/gm, '12\t'));
  expect(askedAgain(await written(XML, 5, { turns: numbered }))).toBe(true);
  const turns = [...numbered, ...askedAbout(XML).turns.slice(1)];
  expect(askedAgain(await written(XML, 5, { turns }))).toBe(true);
  expect(await written(fence(XML), 5, { turns })).toMatchObject({ text: fence(XML), calls: [] });
});
