export interface Board {
  pid: number;
  notes: string[];
}

export interface Client {
  list(): Promise<Board>;
  add(note: string): Promise<Board>;
}

export async function connect(port: number | null): Promise<Client> {
  const call = async <Answer>(path: string, options: RequestInit): Promise<Answer> => {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, options);
    if (!response.ok) throw new Error(`the notes server answered ${response.status}: ${await response.text()}`);
    return (await response.json()) as Answer;
  };
  const headers = { authorization: await call<string>("/sessions", { method: "POST" }) };
  return {
    list: () => call("/notes", { headers }),
    add: (note) => call("/notes", { method: "POST", headers, body: note }),
  };
}
