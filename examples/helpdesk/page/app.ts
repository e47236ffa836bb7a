// Written by "tenantry app types". Do not edit it.

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

export type Commands = {
  "helpdesk.AddNote": {
    args: {
      text: string;
      ticket: number;
    };
    result: {
      answerBy?: string;
      assignee: {
        id: string;
        name: string;
      };
      customer: {
        id: string;
        name: string;
      };
      failedReplies: number;
      isEscalated: boolean;
      number: number;
      priority: "1-urgent" | "2-high" | "3-normal";
      status: "open" | "answered" | "solved";
      subject: string;
      text: string;
    };
    readOnly: false;
  };
  "helpdesk.AddStep": {
    args: {
      isDone: boolean;
      text: string;
    };
    result: { [key: string]: Json };
    readOnly: false;
  };
  "helpdesk.Describe": {
    args: { [key: string]: never };
    result: {
      isAgent: boolean;
      mayExport: boolean;
      mayManage: boolean;
      name: string;
      team?: {
        isOwner: boolean;
        name: string;
      }[] | null;
    };
    readOnly: true;
  };
  "helpdesk.Edit": {
    args: {
      priority?: "1-urgent" | "2-high" | "3-normal";
      status?: "open" | "answered" | "solved";
      subject?: string | null;
      ticket: number;
    };
    result: {
      answerBy?: string;
      assignee: {
        id: string;
        name: string;
      };
      customer: {
        id: string;
        name: string;
      };
      failedReplies: number;
      isEscalated: boolean;
      number: number;
      priority: "1-urgent" | "2-high" | "3-normal";
      status: "open" | "answered" | "solved";
      subject: string;
      text: string;
    };
    readOnly: false;
  };
  "helpdesk.Open": {
    args: {
      subject: string;
      text: string;
    };
    result: {
      answerBy?: string;
      assignee: {
        id: string;
        name: string;
      };
      customer: {
        id: string;
        name: string;
      };
      failedReplies: number;
      isEscalated: boolean;
      number: number;
      priority: "1-urgent" | "2-high" | "3-normal";
      status: "open" | "answered" | "solved";
      subject: string;
      text: string;
    };
    readOnly: false;
  };
  "helpdesk.Release": {
    args: {
      ticket: number;
    };
    result: {
      answerBy?: string;
      assignee: {
        id: string;
        name: string;
      };
      customer: {
        id: string;
        name: string;
      };
      failedReplies: number;
      isEscalated: boolean;
      number: number;
      priority: "1-urgent" | "2-high" | "3-normal";
      status: "open" | "answered" | "solved";
      subject: string;
      text: string;
    };
    readOnly: false;
  };
  "helpdesk.Reply": {
    args: {
      text: string;
      ticket: number;
    };
    result: {
      answerBy?: string;
      assignee: {
        id: string;
        name: string;
      };
      customer: {
        id: string;
        name: string;
      };
      failedReplies: number;
      isEscalated: boolean;
      number: number;
      priority: "1-urgent" | "2-high" | "3-normal";
      status: "open" | "answered" | "solved";
      subject: string;
      text: string;
    };
    readOnly: false;
  };
  "helpdesk.Resend": {
    args: {
      reply: number;
    };
    result: {
      answerBy?: string;
      assignee: {
        id: string;
        name: string;
      };
      customer: {
        id: string;
        name: string;
      };
      failedReplies: number;
      isEscalated: boolean;
      number: number;
      priority: "1-urgent" | "2-high" | "3-normal";
      status: "open" | "answered" | "solved";
      subject: string;
      text: string;
    };
    readOnly: false;
  };
  "helpdesk.Take": {
    args: {
      ticket: number;
    };
    result: {
      answerBy?: string;
      assignee: {
        id: string;
        name: string;
      };
      customer: {
        id: string;
        name: string;
      };
      failedReplies: number;
      isEscalated: boolean;
      number: number;
      priority: "1-urgent" | "2-high" | "3-normal";
      status: "open" | "answered" | "solved";
      subject: string;
      text: string;
    };
    readOnly: false;
  };
  "helpdesk.Tick": {
    args: {
      isDone: boolean;
      key: string;
    };
    result: {
      isDone: boolean;
      text: string;
    };
    readOnly: false;
  };
};

export type Collections = {
  notes: {
    author: {
      id: string;
      name: string;
    };
    text: string;
    ticket: number;
  };
  replies: {
    author: {
      id: string;
      name: string;
    };
    customer: {
      id: string;
      name: string;
    };
    delivery?: "sending" | "sent" | "failed";
    number: number;
    text: string;
    ticket: number;
  };
  steps: {
    isDone: boolean;
    text: string;
  };
  tickets: {
    answerBy?: string;
    assignee: {
      id: string;
      name: string;
    };
    customer: {
      id: string;
      name: string;
    };
    failedReplies: number;
    isEscalated: boolean;
    number: number;
    priority: "1-urgent" | "2-high" | "3-normal";
    status: "open" | "answered" | "solved";
    subject: string;
    text: string;
  };
};

/** For withTypes of "@tenantry/client". */
export type App = { commands: Commands; collections: Collections };
