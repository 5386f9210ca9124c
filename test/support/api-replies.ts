// Writes one reply, { text, reasoning, calls: [{ id, name, arguments }], stop, usage }, as each API streams it.

const pieces = (text) => text.match(/[\s\S]{1,12}/gu) ?? [];
const named = (events) => events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`);

function chat({ text, reasoning, calls, stop, usage }) {
  const chunk = (delta, finish_reason = null) => ({
    object: 'chat.completion.chunk',
    choices: [{ index: 0, delta, finish_reason }],
  });
  const counts = {
    prompt_tokens: usage.input,
    completion_tokens: usage.output,
    prompt_tokens_details: { cached_tokens: usage.cached },
    cost: usage.cost,
  };
  const chunks = [
    chunk({ role: 'assistant', content: '' }),
    ...pieces(reasoning).map((piece) => chunk({ reasoning_content: piece })),
    ...pieces(text).map((content) => chunk({ content })),
    ...calls.flatMap(({ id, name, arguments: args }, index) => [
      chunk({ tool_calls: [{ index, id, type: 'function', function: { name, arguments: '' } }] }),
      ...pieces(args).map((piece) => chunk({ tool_calls: [{ index, function: { arguments: piece } }] })),
    ]),
    chunk({}, stop ?? (calls.length ? 'tool_calls' : 'stop')),
    { choices: [], usage: counts },
  ];
  return [...chunks.map((data) => `data: ${JSON.stringify(data)}\n\n`), 'data: [DONE]\n\n'];
}

function responses({ text, reasoning, calls, stop, usage }) {
  const output = [
    reasoning && {
      type: 'reasoning',
      id: 'rs_1',
      summary: [{ type: 'summary_text', text: reasoning }],
      encrypted_content: 'sealed',
    },
    text && { type: 'message', id: 'msg_1', role: 'assistant', content: [{ type: 'output_text', text }] },
    ...calls.map(({ id, name, arguments: args }) => ({
      type: 'function_call',
      id: `fc_${id}`,
      call_id: id,
      name,
      arguments: args,
    })),
  ].filter(Boolean);
  const events = output.flatMap((item, output_index) => {
    const [kind, whole, empty] = {
      reasoning: ['reasoning_summary_text', reasoning, { summary: [], encrypted_content: undefined }],
      message: ['output_text', text, { content: [] }],
      function_call: ['function_call_arguments', item.arguments, { arguments: '' }],
    }[item.type];
    return [
      { type: 'response.output_item.added', output_index, item: { ...item, ...empty } },
      ...pieces(whole).map((delta) => ({ type: `response.${kind}.delta`, output_index, item_id: item.id, delta })),
      { type: 'response.output_item.done', output_index, item },
    ];
  });
  const counts = {
    input_tokens: usage.input,
    output_tokens: usage.output,
    input_tokens_details: { cached_tokens: usage.cached },
  };
  const response = { output, usage: counts, incomplete_details: stop ? { reason: 'max_output_tokens' } : null };
  return named([
    { type: 'response.created', response: { output: [] } },
    ...events,
    { type: stop ? 'response.incomplete' : 'response.completed', response },
  ]);
}

function messages({ text, reasoning, calls, stop, usage }) {
  const blocks = [
    reasoning && [
      { type: 'thinking', thinking: '', signature: '' },
      ...pieces(reasoning).map((thinking) => ({ type: 'thinking_delta', thinking })),
      { type: 'signature_delta', signature: 'signed' },
    ],
    text && [{ type: 'text', text: '' }, ...pieces(text).map((piece) => ({ type: 'text_delta', text: piece }))],
    ...calls.map(({ id, name, arguments: args }) => [
      { type: 'tool_use', id, name, input: {} },
      ...pieces(args).map((partial_json) => ({ type: 'input_json_delta', partial_json })),
    ]),
  ].filter(Boolean);
  const counts = { input_tokens: usage.input - usage.cached, cache_read_input_tokens: usage.cached, output_tokens: 1 };
  return named([
    { type: 'message_start', message: { role: 'assistant', content: [], usage: counts } },
    ...blocks.flatMap(([content_block, ...deltas], index) => [
      { type: 'content_block_start', index, content_block },
      ...deltas.map((delta) => ({ type: 'content_block_delta', index, delta })),
      { type: 'content_block_stop', index },
    ]),
    {
      type: 'message_delta',
      delta: { stop_reason: stop ? 'max_tokens' : calls.length ? 'tool_use' : 'end_turn' },
      usage: { output_tokens: usage.output },
    },
    { type: 'message_stop' },
  ]);
}

/** The frames of the stream. `stop: 'length'` ends it as the token limit would. */
export function replyFrames(api, reply) {
  return { chat, responses, messages }[api](reply);
}
