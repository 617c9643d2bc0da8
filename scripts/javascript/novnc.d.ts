// The part of noVNC that the page uses, for tsc. Every version from 1.3 on has all of it.

declare module "*/novnc/core/rfb.js" {
  interface Events {
    connect: CustomEvent;
    disconnect: CustomEvent;
    securityfailure: CustomEvent<{ reason?: string }>;
  }

  export default class RFB {
    constructor(target: Element, url: string, options: { credentials: { password?: string } });
    static genDES(password: string, challenge: number[]): ArrayLike<number>;
    background: string;
    focusOnClick: boolean;
    scaleViewport: boolean;
    showDotCursor: boolean;
    viewOnly: boolean;
    addEventListener<Type extends keyof Events>(type: Type, listener: (event: Events[Type]) => void): void;
    disconnect(): void;
    sendKey(keysym: number, code: string | null, down: boolean): void;
  }
}
