/** The ranges of bytes that are no part of a UTF-8 character: single bytes, or a character that is cut at the end. */
export function* strayBytes(bytes: Buffer): Generator<{ start: number; end: number; cut: boolean }> {
  for (let start = 0; start < bytes.length; ) {
    const lead = bytes[start] as number;
    if (lead < 0x80) {
      start++;
      continue;
    }
    const size = 2 + Number(lead >= 0xe0) + Number(lead >= 0xf0);
    const isLead = lead >= 0xc2 && lead <= 0xf4;
    let end = start + 1;
    while (isLead && end < start + size && continues(end === start + 1 ? lead : 0, bytes[end] ?? 0)) end++;
    if (end < start + size) {
      const cut = isLead && end === bytes.length;
      if (!cut) end = start + 1;
      yield { start, end, cut };
    }
    start = end;
  }
}

/** Whether `byte` may follow in a UTF-8 sequence. Four lead bytes allow only some second bytes. */
function continues(lead: number, byte: number): boolean {
  if (lead === 0xe0 || lead === 0xf0) return byte >= (lead === 0xe0 ? 0xa0 : 0x90) && byte <= 0xbf;
  if (lead === 0xed || lead === 0xf4) return byte >= 0x80 && byte <= (lead === 0xed ? 0x9f : 0x8f);
  return byte >= 0x80 && byte <= 0xbf;
}

/** At most `length` bytes from the start of `bytes`, without cutting a UTF-8 character. */
export function wholeCharacters(bytes: Buffer, length: number): Buffer {
  let end = Math.max(length, 0);
  while (end > 0 && end > length - 3 && ((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
  return bytes.subarray(0, end);
}
