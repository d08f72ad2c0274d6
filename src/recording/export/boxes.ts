export interface Box {
  readonly type: string;
  readonly body: Buffer;
}

export const BOX_HEADER_BYTES = 8;

/** The boxes that lie end to end in `bytes`. */
export function boxesIn(bytes: Buffer): Box[] {
  const boxes: Box[] = [];
  for (let at = 0; at < bytes.length; ) {
    const end = at + bytes.readUInt32BE(at);
    if (end < at + BOX_HEADER_BYTES || end > bytes.length) throw new Error('a recorded box is cut short');
    const bodyAt = at + BOX_HEADER_BYTES;
    boxes.push({ type: bytes.toString('latin1', at + 4, bodyAt), body: bytes.subarray(bodyAt, end) });
    at = end;
  }
  return boxes;
}

export function bodiesOf(bytes: Buffer, type: string): Buffer[] {
  return boxesIn(bytes).flatMap((box) => (box.type === type ? [box.body] : []));
}

/** The body of the first box at this path. */
export function bodyAt(bytes: Buffer, ...path: string[]): Buffer {
  return path.reduce((parent, type) => {
    const [body] = bodiesOf(parent, type);
    if (!body) throw new Error(`a recorded file lacks its ${type} box`);
    return body;
  }, bytes);
}
